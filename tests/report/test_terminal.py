import steelcp
from tests.helpers import job, random_job


def test_users_text_is_neither_markup_nor_an_escape(cli):
    pieces = [{"length": 3, "quantity": 1, "material": "[red]S355[/red]\x1b[2J"}]
    steelcp.write(job([10], pieces), "job.json")
    shown = cli("solve", "job.json").out
    assert "[red]S355[/red]" in shown
    assert "\x1b" not in shown


def test_a_long_plan_is_cut_short_and_says_so(cli):
    steelcp.write(random_job(0, {"lengths": 300, "pieces": 600}), "job.json")
    shown = cli("solve", "job.json", "--method", "greedy").out
    assert "more rows; -o FILE saves them all" in shown
    assert shown.count("\n") < 70
