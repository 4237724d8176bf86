"""The folder through which a run's process and its keeper talk."""

from pathlib import Path


class Scratch:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.job = folder / "job.json"
        self.instance = folder / "instance.json.gz"
        self.unscaled = folder / "unscaled.json.gz"
        self.code = folder / "code"
        self.log = folder / "log.txt"
        # There once the process has begun to compile a kernel.
        self.compiling = folder / "compiling"
        self.result = folder / "result.json"
        self.answer = folder / "answer.json"
