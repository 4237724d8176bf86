"""JSON with exact decimals."""

import json
from collections import Counter
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

from steelcp.core.errors import InputError, quoted
from steelcp.core.fields import MAX_NESTING

_LINE_WIDTH = 100
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def loads(text: str) -> Any:
    try:
        return json.loads(text, parse_float=exact_float, object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON: {error.msg.removesuffix(' at').lower()}",
            _fix(text, error.pos),
            place=f"line {error.lineno}, column {error.colno}",
        ) from None
    except RecursionError:
        raise too_deep() from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits", "Shorten it.") from None


def _fix(text: str, position: int) -> str:
    before, after = text[:position].rstrip(), text[position:]
    if not after.strip():
        return "The file ends too early: check that it was saved whole."
    if (before.endswith(",") or after[0] == ",") and after.lstrip(", \t\n")[:1] in "]}":
        return "Remove the comma before the bracket."
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments: remove it, or write the file as YAML."
    return "Check the commas, brackets and straight double quotes there."


def too_deep() -> InputError:
    return InputError(f"nesting is past the limit of {MAX_NESTING} levels", "Flatten it.")


def exact_float(text: str) -> float | Decimal:
    """A float where its shortest spelling is the same number, else a Decimal."""
    try:
        exact = Decimal(text)
    except InvalidOperation:
        raise InputError(f"{quoted(text)} is out of range", "Give a real value.") from None
    return float(text) if Decimal(repr(float(text))) == exact else exact


def unique_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """An object from its pairs; a repeated key would drop a value without a word."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        values = " and ".join([quoted(value) for name, value in pairs if name == key][:2])
        raise InputError(f"the field {quoted(key)} is given twice, as {values}", "Keep one.")
    return fields


def dumps(document: Any) -> str:
    """JSON for people too: whatever is short, and every row of a list, stands on one line."""
    return _block(document, "") + "\n"


def _block(value: Any, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and (not indent or _is_long(value)):
        lines = [f"{_encode(key)}: {_block(entry, inner)}" for key, entry in value.items()]
        brackets = "{}"
    elif isinstance(value, list) and _is_long(value):
        lines, brackets = [one_line(row) for row in value], "[]"
    else:
        return one_line(value)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"


def _is_long(value: dict[str, Any] | list[Any]) -> bool:
    entries = value.values() if isinstance(value, dict) else value
    if any(isinstance(entry, dict | list) for entry in entries):
        return True
    return len(one_line(value)) > _LINE_WIDTH


def one_line(value: Any) -> str:
    if isinstance(value, Decimal):
        return str(value)
    # The library's encoder is far quicker, but cannot write a Decimal as a number.
    with suppress(TypeError):
        return _encode(value)
    if isinstance(value, dict):
        return "{" + ", ".join([f"{_encode(k)}: {one_line(v)}" for k, v in value.items()]) + "}"
    if isinstance(value, list):
        return "[" + ", ".join([one_line(entry) for entry in value]) + "]"
    return _encode(value)
