"""What this installation offers: problems, methods, back ends, examples and schemas."""

from pathlib import Path
from typing import Any

from steelcp import backends, problems
from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.numbers import plain
from steelcp.core.problem import Estimator, Method
from steelcp.core.shipped import shipped
from steelcp.core.version import __version__


def catalogue() -> dict[str, Any]:
    return {
        "version": __version__,
        "problems": [
            {
                "name": problem.name,
                "summary": problem.summary,
                "formats": ["json", "yaml", *problem.formats],
                "methods": [_method(name, method) for name, method in problem.methods.items()],
            }
            for problem in problems.every()
        ],
        "backends": [_backend(name) for name in backends.MODULES],
    }


def _method(name: str, method: Method[Any, Any] | Estimator[Any]) -> dict[str, Any]:
    return {
        "name": name,
        "summary": method.summary,
        "backends": list(backends.taking(method.kinds)) if isinstance(method, Method) else [],
        "options": [
            {
                "name": option,
                "default": _default(field.default),
                "summary": field.description,
            }
            for option, field in method.options.model_fields.items()
        ],
    }


def _default(value: Any) -> Any:
    return value if isinstance(value, str | None) else plain(value)


def _backend(name: str) -> dict[str, Any]:
    backend = backends.find(name)
    try:
        version, solvers, note = backend.version(), list(backend.solvers()), None
    except InputError as missing:
        version, solvers, note = None, [], str(missing)
    return {
        "name": name,
        "installed": note is None,
        "version": version,
        "solvers": solvers,
        "note": note,
    }


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("instances").glob("*.json"))}


def example(name: str) -> Path:
    known = examples()
    if (stem := name.removesuffix(".json")) not in known:
        raise InputError(f"there is no example {quoted(name)}", suggest(name, known))
    return known[stem]


def instance_schema(problem: str) -> dict[str, Any]:
    """The JSON Schema of a problem's instance files."""
    schema: dict[str, Any] = problems.find(problem).instance_type.model_json_schema()
    schema["required"] = ["problem", *schema["required"]]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
