import json
from dataclasses import replace

import pytest

import steelcp
from steelcp.problems.rolling.quote import delayed, offers
from tests.helpers import example_path, solve
from tests.problems.rolling.books import book, line, order

# The mill makes 3 pieces of 4 m, or one of 12 m, in each 10.
ORDERS = [
    order("rush", 10, line(4, 3), line(12, 1)),
    order("steady", 30, line(4, 6)),
    order("large", 40, line(12, 2)),
]


@pytest.fixture
def quote(cli):
    steelcp.write(book(*ORDERS), "book.json")
    return lambda *answers: cli("quote", "book.json", "--json", "--threads", 1, *answers)


def test_each_order_that_cannot_be_met_gets_both_offers(quote):
    outcome = quote()
    offers = [
        (o["order"], o["delay"], o["delay_proven"], o["unmet"]) for o in outcome.json["offers"]
    ]
    # Rolling the rush order's last billet any sooner would make the steady one late.
    assert offers == [("rush", 30, True, [line(12, 1)]), ("large", 20, True, [line(12, 1)])]
    assert (outcome.code, outcome.json["result"]["objective"]) == (0, 2)


@pytest.mark.parametrize(
    ("answers", "dues", "pieces"),
    [
        (["--accept-delay", "rush", "--accept-delay", "large"], [40, 30, 60], 12),
        (["--accept-short", "rush", "--accept-short", "large"], [10, 30, 40], 10),
        (["--withdraw", "steady", "--accept-delay", "rush"], [40, 40], 6),
    ],
)
def test_answers_are_written_into_the_book_and_planned(quote, cli, answers, dues, pieces):
    outcome = quote(*answers, "--save", "new.json", "-o", "plan.json")
    assert (outcome.json["offers"], len(outcome.json["answers"])) == ([], 2)
    assert outcome.json["result"]["status"] == "optimal"
    saved = steelcp.read("new.json")
    assert [each.due for each in saved.orders] == dues
    assert sum(x.quantity for each in saved.orders for x in each.lines) == pieces
    assert cli("check", "new.json", "plan.json", "--json").json["figures"]["unmet"] == 0


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        (["--withdraw", "rusch"], "Did you mean 'rush'?"),
        (["--withdraw", "rush", "--accept-short", "rush"], "two answers"),
        (["--accept-delay", "steady"], "can be met in full"),
    ],
)
def test_a_bad_answer_is_named(quote, answers, message):
    outcome = quote(*answers)
    assert outcome.code == 2
    assert message in outcome.err


def test_the_table_shows_the_offers(cli):
    steelcp.write(book(*ORDERS), "book.json")
    assert "1×12 of A" in cli("quote", "book.json").out


def test_only_rolling_is_quoted(cli):
    assert "no customers to quote" in cli("quote", example_path("cut-kerf-pairs")).err


def test_answers_to_a_saved_quote_take_its_terms(quote, tmp_path):
    saved = quote().json
    saved["offers"][0]["delay"] = 77
    (tmp_path / "quote.json").write_text(json.dumps(saved))
    answer = ["--offers", "quote.json", "--accept-delay", "rush"]
    assert quote(*answer).json["answers"] == [{"order": "rush", "answer": "delay", "delay": 77}]
    steelcp.write(book(*ORDERS[:2]), "book.json")
    assert "no quote on this order book" in quote(*answer).err


def test_lengths_that_fill_each_others_billet_stay_allowed(cli):
    billet = {"name": "A", "grade": "G", "size": "s", "length": 12, "roll_time": 2, "max_offcut": 1}
    orders = [order("x", 1, line(7, 1)), order("y", 1, line(5, 1))]
    steelcp.write(book(*orders, billets=[billet], setup_time={}), "book.json")
    assert [offer["delay"] for offer in cli("quote", "book.json", "--json").json["offers"]] == [
        1,
        1,
    ]
    answers = ["--accept-short", "x", "--accept-delay", "y"]
    assert cli("quote", "book.json", "--json", *answers).json["offers"] == []


def test_once_the_time_is_up_one_plan_makes_all_the_remaining_offers():
    orders = [order(str(n), 10 + n, line(12, 1)) for n in range(6)]
    crowded, solves = book(*orders), []

    def interrupted(instance, start, _to_come):
        solves.append(solve(instance, start=start))
        return replace(solves[-1], run=replace(solves[-1].run, interrupted=True))

    made = list(offers(crowded, solve(crowded).plan, interrupted))
    assert (len(solves), len(made)) == (2, 5)
    assert [offer.delay_proven for offer in made] == [True, False, False, False, False]
    for offer in made:
        crowded = delayed(crowded, offer.order, offer.delay)
    assert solve(crowded).figures["unmet"] == 0
