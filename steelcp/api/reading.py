"""From files to instances and plans."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from steelcp import problems
from steelcp.core.errors import InputError, naming_source, quoted, suggest
from steelcp.core.records import Instance, Record
from steelcp.core.validation import validate
from steelcp.core.version import INSTANCE_FORMAT, RESULT_FORMAT
from steelcp.files import json_format
from steelcp.files.text import read_text, source_name

Source = str | os.PathLike[str] | Mapping[str, Any]

_STARTS_AS_JSON = re.compile(r'\s*(\[|\{\s*["}])')


def read(
    source: Source,
    *,
    problem: str | None = None,
    format: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Instance:
    """Read an instance from a file, from `-` for standard input, or from a dict.

    The format shows in the content. `problem` serves a file that names none, and `overrides`
    replace fields of the file.
    """
    with naming_source(_name(source)):
        document = _document(source, format)
        if "plan" in document and "status" in document:
            raise InputError("this is a result, not an instance", "Give the instance first.")
        _refuse_later_format(document, INSTANCE_FORMAT)
        named = problem or document.get("problem")
        if named is None:
            known = ", ".join(problems.MODULES)
            raise InputError(
                "this field is missing", f"Add it, as one of: {known}.", place="problem"
            )
        instance: Instance = validate(
            problems.find(named).instance_type, document | dict(overrides or {})
        )
        return instance


def read_plan(source: Source, instance: Instance) -> Record | None:
    """Read the plan of a result file, or a bare plan. None if the result has no plan."""
    plan_type: type[Record] = problems.planning(
        instance.problem, "plan to check or to start from"
    ).plan_type
    with naming_source(_name(source)):
        document = _document(source, None)
        if "plan" not in document:
            if "problem" in document:
                raise InputError("this file holds no plan", "Give a result of `steelcp solve -o`.")
            return validate(plan_type, document)
        _refuse_later_format(document, RESULT_FORMAT)
        if document.get("problem", instance.problem) != instance.problem:
            raise InputError(
                f"this result is for {quoted(document['problem'])}, not {instance.problem}",
                "Give a result of the same problem.",
                place="problem",
            )
        plan = document["plan"]
        return None if plan is None else validate(plan_type, plan, within=["plan"])


def _name(source: Source) -> str:
    return "" if isinstance(source, Mapping) else source_name(os.fspath(source))


def _document(source: Source, format: str | None) -> dict[str, Any]:
    if isinstance(source, Mapping):
        return dict(source)
    path = os.fspath(source)
    text = read_text(path)
    loaders = _loaders()
    name = format or _recognised(text, path)
    if name not in loaders:
        raise InputError(f"unknown format {quoted(name)}", suggest(name, loaders))
    document = loaders[name](text)
    if not isinstance(document, dict):
        raise InputError(
            f"the content is in none of the formats that are read ({', '.join(loaders)})",
            "`steelcp example` lists files to start from.",
        )
    return document


def _loaders() -> dict[str, Callable[[str], Any]]:
    own = {name: each.loads for p in problems.every() for name, each in p.formats.items()}
    return {"json": json_format.loads, "yaml": _load_yaml, **own}


def _load_yaml(text: str) -> Any:
    from steelcp.files import yaml_format

    return yaml_format.loads(text)


def _recognised(text: str, path: str) -> str:
    suffixes = {suffix.lower() for suffix in Path(path).suffixes[-2:]}
    braced = text.lstrip()[0] in "{/" and ".json" in suffixes
    if (braced or _STARTS_AS_JSON.match(text)) and not suffixes & {".yaml", ".yml"}:
        return "json"
    for problem in problems.every():
        for name, each in problem.formats.items():
            if each.recognises(text):
                return name
    return "yaml"


def _refuse_later_format(document: Mapping[str, Any], latest: int) -> None:
    version = document.get("format", 1)
    if type(version) is not int or not 1 <= version <= latest:
        raise InputError(
            f"{quoted(version)} is not a format that this steelcp knows (the latest is {latest})",
            "Upgrade steelcp, or correct the field.",
            place="format",
        )
