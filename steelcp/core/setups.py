"""Setup tables: `{"from": {"to": value}}`."""

from collections.abc import Collection
from decimal import Decimal

from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.fields import NonNegative, Text

SetupTable = dict[Text, dict[Text, NonNegative]]


def require_setups(table: SetupTable, names: Collection[str], place: str, noun: str) -> None:
    """Refuse a table with an unknown name, a missing pair, or a setup from a name to itself."""
    for origin, row in table.items():
        for name in (origin, *row):
            if name not in names:
                raise InputError(
                    f"unknown {noun} {quoted(name)}", suggest(name, names), place=place
                )
        if row.get(origin):
            raise InputError(
                f"there is a setup from {quoted(origin)} to itself",
                f"Remove it: keeping the {noun} takes none.",
                place=place,
            )
    for origin in names:
        for target in names:
            if target != origin and target not in table.get(origin, ()):
                raise InputError(
                    f"the setup from {quoted(origin)} to {quoted(target)} is missing",
                    "Add it; write 0 if there is none.",
                    place=place,
                )


def setup_between(table: SetupTable, origin: str | None, target: str) -> Decimal:
    """Nothing from no setup at all, or from a name to itself."""
    return Decimal(0) if origin in (None, target) else table[str(origin)][target]
