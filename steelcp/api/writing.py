"""From instances and results to files."""

import os
from pathlib import Path
from typing import Any

from steelcp import problems
from steelcp.core.errors import InputError
from steelcp.core.problem import Estimation
from steelcp.core.records import Instance
from steelcp.core.result import Result
from steelcp.files import csv_format, json_format
from steelcp.files.output import output_format, write_atomically

INSTANCE_EXTENSIONS = (".json", ".yaml", ".yml")
RESULT_EXTENSIONS = (".json", ".csv")


def write(content: Instance | Result[Any], path: str | os.PathLike[str]) -> None:
    """Save an instance or a result atomically, in the format of the path's extension."""
    target = Path(path)
    if isinstance(content, Instance):
        text = instance_text(content, output_format(target, INSTANCE_EXTENSIONS))
    elif isinstance(content, Result):
        text = result_text(content, output_format(target, RESULT_EXTENSIONS))
    else:
        raise InputError("only an instance or a result can be written", "Pass the whole result.")
    write_atomically(target, text)


def instance_text(instance: Instance, extension: str) -> str:
    if extension == ".json":
        return json_format.dumps(instance.to_dict())
    from steelcp.files import yaml_format

    return yaml_format.dumps(instance.to_dict())


def result_text(result: Result[Any], extension: str) -> str:
    if extension == ".json":
        return json_format.dumps(result.to_dict())
    problem = problems.find(result.problem)
    if isinstance(problem, Estimation):
        assert result.estimate is not None
        return csv_format.dumps(problem.estimate_sheet(result.estimate))
    return csv_format.dumps(problem.worksheet(result.instance, result.plan))
