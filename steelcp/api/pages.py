"""A result as a page."""

from typing import Any

from steelcp import problems
from steelcp.core.charts import Section
from steelcp.core.problem import Estimation
from steelcp.core.result import Result


def page_of(result: Result[Any]) -> str:
    from steelcp.report.page.render import render

    problem, sections = problems.find(result.problem), list[Section]()
    if isinstance(problem, Estimation):
        if result.estimate:
            sections += problem.estimate_overview(result.instance, result.estimate)
    elif result.plan is not None:
        sections += problem.page(result.instance, result.plan)
    return render(result, [*sections, result.changes_table()])
