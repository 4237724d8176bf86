"""A user's own formulations: loading their files, and packing them to travel with a run."""

import runpy
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from steelcp import problems
from steelcp.api.registering import register_minizinc
from steelcp.bench.companions import with_companions
from steelcp.bench.records import fingerprint
from steelcp.core.errors import InputError, naming_source
from steelcp.core.problem import Methods
from steelcp.files.text import read_text


@dataclass(frozen=True)
class Bundle:
    """A file to load, with the files beside it that it imports or names."""

    main: str
    files: Mapping[str, bytes]

    @classmethod
    def of(cls, path: Path) -> "Bundle":
        return cls(path.name, with_companions(path))

    @property
    def id(self) -> str:
        return fingerprint({name: fingerprint(self.files[name]) for name in sorted(self.files)})

    def unpack(self, folder: Path) -> Path:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder / self.main


def load(path: Path) -> list[tuple[str, str]]:
    """Register the file's formulations, and return each one's problem and name."""
    before = _registered()
    with naming_source(str(path)):
        if path.suffix not in (".py", ".mzn"):
            raise InputError("this is not a formulation", "Give a .py or a .mzn file.")
        text = read_text(path)
        if path.suffix == ".mzn":
            register_minizinc(path.absolute(), text)
        else:
            _run_python(path.absolute())
        added = [key for key, method in _registered().items() if before.get(key) is not method]
        if not added:
            raise InputError("it adds no formulation", "Call steelcp.register_formulation in it.")
    return added


def _run_python(path: Path) -> None:
    # It stays on the path, since a builder may import late.
    sys.path.append(str(path.parent))
    try:
        runpy.run_path(str(path), run_name=path.stem)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f"line {each.lineno}" for each in frames if each.filename == str(path)]
        cause = f"{type(error).__name__}: {error}"
        raise InputError(cause, "Correct the file.", place="".join(lines[-1:])) from None


def _registered() -> dict[tuple[str, str], object]:
    return {
        (problem.name, name): problem.methods[name]
        for problem in problems.every()
        if isinstance(problem.methods, Methods)
        for name in problem.methods
        if not problem.methods.is_built_in(name)
    }
