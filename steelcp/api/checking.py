"""Checking a plan's file, with each broken rule where its editor will look for it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from steelcp.api.reading import Content, Source, read_edited_plan
from steelcp.api.solving import check
from steelcp.core.records import Instance, Record
from steelcp.core.result import Verdict


class Checked(NamedTuple):
    plan: Record | None
    verdict: Verdict
    # What a workbook's plan cost before it was edited.
    saved: Verdict | None


def check_file(
    instance: Instance, source: Source, dialect: Mapping[str, Any], content: Content | None = None
) -> Checked:
    plan, sheets = read_edited_plan(source, instance, dialect, content)
    verdict = check(instance, plan)
    if sheets is None:
        return Checked(plan, verdict, None)
    return Checked(plan, sheets.by_row(verdict), sheets.saved)
