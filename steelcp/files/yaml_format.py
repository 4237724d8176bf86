"""YAML, read as the JSON that it stands for.

Only what would be written back the same way is a number, true, false or null. So `no`, `007`,
`1.10`, `12E3` and `12:30` stay the text that was typed, which a numeric field still reads.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import yaml

from steelcp.core.errors import InputError, quoted
from steelcp.core.fields import MAX_NESTING
from steelcp.files.json_format import exact_float, too_deep, unique_keys

MAX_CHARACTERS = 4 * 2**20
MAX_EXPANDED = 4 * MAX_CHARACTERS

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,999}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]+")
_WORDS = {"": None, "~": None, "null": None, "Null": None, "NULL": None}
_WORDS_OF_TRUTH = {"true": True, "false": False}
_MERGE_KEY = "<<"


def loads(text: str) -> Any:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the file is past the limit of {MAX_CHARACTERS >> 20} MB for YAML", "Save it as JSON."
        )
    reader = _Reader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)(text))
    try:
        return reader.document()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"not valid YAML: {getattr(error, 'problem', None) or getattr(error, 'reason', '')}",
            _fix(text.split("\n")[mark.line : mark.line + 1] if mark else []),
            place=f"line {mark.line + 1}, column {mark.column + 1}" if mark else "",
        ) from None
    except InputError as error:
        error.place = f"line {reader.line}"
        raise


def _fix(lines: list[str]) -> str:
    for mark, name in (("\t", "a tab"), ("\xa0", "a non-breaking space"), ("```", "a code fence")):
        if any(mark in line for line in lines):
            return f"The line has {name}: replace it with plain spaces."
    return "Check the indentation, and put text that has special characters in quotes."


@dataclass(frozen=True)
class _Anchored:
    value: Any
    size: int


class _Reader:
    """Builds values from the parser's events, so that limits bite before memory is spent."""

    def __init__(self, parser: Any) -> None:
        self._parser = parser
        self._anchors: dict[str, _Anchored] = {}
        self._expanded = 0
        self.line = 1

    def document(self) -> Any:
        self._next()
        if not isinstance(self._next(), yaml.DocumentStartEvent):
            return None
        value = self._value(depth=0)
        self._next()
        if isinstance(self._next(), yaml.DocumentStartEvent) and self._value(depth=0) is not None:
            raise InputError("the file holds several documents", "Keep one a file.")
        return value

    def _next(self) -> Any:
        event = self._parser.get_event()
        self.line = event.start_mark.line + 1
        return event

    def _value(self, depth: int, *, as_text: bool = False) -> Any:
        if depth > 2 * MAX_NESTING:
            raise too_deep()
        event, before = self._next(), self._expanded
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor))
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise InputError(f"the tag {quoted(event.tag)} is not read", "Remove it.")
        self._expanded += 1
        if isinstance(event, yaml.ScalarEvent):
            self._expanded += len(event.value)
            literal = as_text or event.style or event.tag
            value = event.value if literal else _plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._expanded - before)
        return value

    def _alias(self, name: str) -> Any:
        if name not in self._anchors:
            raise InputError(f"the alias {quoted(name)} has no anchor", "Put text in quotes.")
        self._expanded += self._anchors[name].size
        if self._expanded > MAX_EXPANDED:
            raise InputError(
                f"aliases expand past the limit of {MAX_EXPANDED >> 20} MB", "Use fewer aliases."
            )
        return self._anchors[name].value

    def _sequence(self, depth: int) -> list[Any]:
        entries = []
        while not self._parser.check_event(yaml.SequenceEndEvent):
            entries.append(self._value(depth))
        self._parser.get_event()
        return entries

    def _mapping(self, depth: int) -> dict[str, Any]:
        pairs = []
        while not self._parser.check_event(yaml.MappingEndEvent):
            key = self._value(depth, as_text=True)
            if not isinstance(key, str):
                raise InputError(f"{quoted(key)} is used as a field's name", "Use text.")
            pairs.append((key, self._value(depth)))
        self._parser.get_event()
        return _merged(unique_keys(pairs))


def _merged(fields: dict[str, Any]) -> dict[str, Any]:
    inherited = fields.get(_MERGE_KEY)
    parents: list[Any] = inherited if isinstance(inherited, list) else [inherited]
    if all(isinstance(parent, dict) for parent in parents):
        del fields[_MERGE_KEY]
        for parent in parents:
            fields = parent | fields
    return fields


def _plain(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and _spelt(number := exact_float(text)) == text:
        return number
    return _WORDS_OF_TRUTH.get(text, text)


def _spelt(number: float | Decimal) -> str:
    text = f"{Decimal(str(number)):f}"
    return text if "." in text else f"{text}.0"


class _Writer(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_number(self, number: float | Decimal) -> yaml.ScalarNode:
        text = _spelt(number)
        tag = self.resolve(yaml.ScalarNode, text, (True, False))  # type: ignore[no-untyped-call]
        return self.represent_scalar(tag, text)

    def represent_text(self, text: str) -> yaml.ScalarNode:
        quote = '"' if _plain(text) != text or not text.isprintable() else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=quote)


_Writer.add_representer(Decimal, _Writer.represent_number)
_Writer.add_representer(float, _Writer.represent_number)
_Writer.add_representer(str, _Writer.represent_text)


def dumps(document: Any) -> str:
    return yaml.dump(
        document,
        Dumper=_Writer,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
