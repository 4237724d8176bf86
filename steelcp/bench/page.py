"""A report as one HTML page that needs no other file and no script."""

from typing import Any

import jinja2

from steelcp.bench import charts
from steelcp.bench.report import Report
from steelcp.bench.rows import Results
from steelcp.bench.tables import tables
from steelcp.core.table import cell_text

# Okabe and Ito's colours, which colour-blind readers can tell apart, and then some more.
_COLOURS = [
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#882255", "#999933", "#332288", "#888888", "#44aa99"),
]


def page(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("steelcp.bench"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(cell_text=cell_text, frame=charts)
    sections = [_section(each) for each in report.results if each.rows]
    return environment.get_template("report.html").render(report=report, sections=sections)


def _section(results: Results) -> dict[str, Any]:
    labels = dict.fromkeys(row.label for row in results.rows)
    return {
        "name": results.experiment.name,
        "tables": tables(results),
        "colours": {label: _COLOURS[n % len(_COLOURS)] for n, label in enumerate(labels)},
        "profiles": list(charts.profiles(results.rows)) if len(labels) > 1 else [],
        "convergence": charts.convergence(results.rows),
    }
