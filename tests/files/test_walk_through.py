"""The steps that the planner's walk-through leaves to Excel give the output that it shows."""

import re
import shutil

import steelcp
from tests.files.books import cell, editing
from tests.helpers import ROOT, example


def test_the_edits_give_what_the_page_shows(cli):
    steelcp.write(example("lots-three-products"), "mill.xlsx")
    solve = ["solve", "mill.xlsx", "--threads", 1]
    cli(*solve, "-o", "plan.xlsx")
    shutil.copy("plan.xlsx", "mine.xlsx")
    check = ["check", "mill.xlsx", "mine.xlsx"]
    with editing("mine.xlsx") as book:
        book["Runs"].delete_rows(9)
        cell(book["Runs"], 6, "quantity").value = 20
    seen = [" ".join(["steelcp", *check]), cli(*check).out]
    with editing("mine.xlsx") as book:
        cell(book["Runs"], 6, "start").value = cell(book["Runs"], 6, "end").value = None
    seen.append(cli(*check).out)
    with editing("mill.xlsx") as book:
        cell(book["Demand"], 2, 4).value = 15
    seen.append(cli(*solve, "--start", "plan.xlsx", "--freeze-until", 3).out)
    with editing("mill.xlsx") as book:
        book["Demand"]["C2"], book["Demand"]["A4"] = "twenty", "33"
    seen.append(cli(*solve).err)

    page = (ROOT / "docs" / "planner.md").read_text(encoding="utf-8")
    shown = "".join(re.findall(r"^```text\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    printed = {line.rstrip() for text in seen for line in text.splitlines()}
    assert shown
    assert [line for line in shown.splitlines() if line not in printed] == []
