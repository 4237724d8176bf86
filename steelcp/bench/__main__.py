"""The process of one run. Like `steelcp solve`, it counts its time from here."""

import os
import shutil
import signal
import sys
import threading
import time
from pathlib import Path

from steelcp.core.process import tune_for_solving


def _end_with_keeper(folder: Path) -> None:
    """The keeper never writes to this pipe, so it closes only when the keeper has been killed."""
    os.read(0, 1)
    shutil.rmtree(folder, ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def main() -> None:
    started, folder = time.monotonic(), Path(sys.argv[1])
    threading.Thread(target=_end_with_keeper, args=[folder], daemon=True).start()
    tune_for_solving()

    from steelcp.bench.answering import answer_job

    answer_job(folder, started, code=Path(sys.argv[2]) if sys.argv[2:] else None)
    # An ordinary exit would wait for a solver that could not be stopped.
    os._exit(0)


if __name__ == "__main__":
    main()
