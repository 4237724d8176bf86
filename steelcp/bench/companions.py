"""Finds the files that a user's formulation imports or names, in its folder and below."""

import re
from collections.abc import Iterator
from pathlib import Path

from steelcp.core.errors import InputError

_SOURCES = (".py", ".mzn", ".dzn")
# Each step of a quoted path.
_NAME = re.compile(r"""(?<=["'/])[^"'/\n]+(?=["'/])""")
_IMPORT = re.compile(r"^[ \t]*(?:from|import)\s[^(\n]*(?:\([^)]*\))?", re.MULTILINE)


def with_companions(main: Path) -> dict[str, bytes]:
    """The content of each, by its path from the main file's folder."""
    files: dict[Path, bytes] = {}
    mentions, waiting = _Mentions(), [main]
    try:
        while waiting:
            for path in waiting:
                files[path] = path.read_bytes()
                if path.suffix in _SOURCES:
                    mentions.add(files[path].decode(errors="replace"))
            waiting = [path for path in mentions.files_in(main.parent) if path not in files]
    except OSError as error:
        fix = f"{main.name} names it, so it must travel with each run."
        raise InputError(f"cannot be read: {error.strerror}", fix, source=error.filename) from None
    return {path.relative_to(main.parent).as_posix(): files[path] for path in files}


class _Mentions:
    def __init__(self) -> None:
        self._names: set[str] = set()
        self._modules: set[str] = set()

    def add(self, source: str) -> None:
        self._names.update(_NAME.findall(source))
        self._modules.update(re.findall(r"\w+", " ".join(_IMPORT.findall(source))))

    def files_in(self, folder: Path, in_package: bool = False) -> Iterator[Path]:
        """A package's code goes whole. Any other folder gives only the files that are named."""
        for path in sorted(folder.iterdir()):
            named = path.name in self._names
            if path.suffix == ".py":
                named = named or in_package or path.stem in self._modules
            if path.is_file() and named:
                yield path
            # Each run imports the installed steelcp, even beside a checkout.
            elif path.is_dir() and path.name != "steelcp":
                is_package = _is_package(path)
                if named or path.name in self._modules or (in_package and is_package):
                    yield from self.files_in(path, is_package)


def _is_package(folder: Path) -> bool:
    try:
        return (folder / "__init__.py").is_file()
    except PermissionError:
        return False
