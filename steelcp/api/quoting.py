"""Carries out a quote: several solves that share one time limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from steelcp.api.solving import Order, carry_out, digest
from steelcp.core.deadline import Deadline
from steelcp.core.errors import InputError, NoPlanError, naming_source, quoted
from steelcp.core.records import Instance, Record
from steelcp.core.result import Result
from steelcp.core.validation import validate
from steelcp.files import json_format
from steelcp.files.text import read_text, source_name
from steelcp.problems.rolling import quote as desk
from steelcp.problems.rolling.instance import RollingInstance
from steelcp.problems.rolling.plan import RollingPlan
from steelcp.problems.rolling.quote import Offer

QUOTE_FORMAT = 1
# Of the time left: what the offers that are answered may take, and the plan that offers rest on.
_SHARE_OF_THE_ANSWERS = 0.75
_SHARE_OF_THE_PLAN = 0.5


@dataclass(frozen=True)
class Answers:
    delay: Sequence[str] = ()
    short: Sequence[str] = ()
    withdrawn: Sequence[str] = ()
    # The saved quote that they answer; with none, the offers are worked out again.
    to: str | None = None


class _Offers(Record):
    offers: tuple[Offer, ...]


@dataclass(frozen=True)
class Quote:
    """The order book with the answers written in, its plan, and the offers still open."""

    instance: RollingInstance
    result: Result[RollingPlan]
    offers: Sequence[Offer]
    recorded: Sequence[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": QUOTE_FORMAT,
            "problem": self.instance.problem,
            "instance_sha256": digest(self.instance),
            "answers": list(self.recorded),
            "offers": [each.to_dict() for each in self.offers],
            "result": self.result.to_dict(),
        }


def quote(instance: Instance, answers: Answers, order: Order, deadline: Deadline) -> Quote:
    if not isinstance(instance, RollingInstance):
        raise InputError(
            f"{instance.problem} has no customers to quote", "Give a rolling instance."
        )
    desk.require_orders(instance, [*answers.withdrawn, *answers.delay, *answers.short])
    book = instance
    recorded: list[dict[str, Any]] = []
    if answers.delay or answers.short:
        if answers.to is None:
            _, offers = _plan_and_offers(book, order, deadline.part(_SHARE_OF_THE_ANSWERS))
        else:
            offers = _saved_offers(answers.to, book)
        book, recorded = _answered(book, {offer.order: offer for offer in offers}, answers)
    book = desk.withdrawn(book, answers.withdrawn)
    recorded += [{"order": name, "answer": "withdraw"} for name in answers.withdrawn]
    result, offers = _plan_and_offers(book, order, deadline)
    if not offers:
        start = replace(order, start=result.plan)
        result = carry_out(desk.on_time_only(book), start, deadline, None)
    return Quote(book, result, offers, recorded)


def _saved_offers(path: str, book: RollingInstance) -> list[Offer]:
    with naming_source(source_name(path)):
        saved = json_format.loads(read_text(path))
        if not isinstance(saved, dict) or saved.get("instance_sha256") != digest(book):
            raise InputError(
                "this is no quote on this order book", "Give `steelcp quote --json` of it."
            )
        return list(validate(_Offers, {"offers": saved.get("offers")}).offers)


def _plan_and_offers(
    book: RollingInstance, order: Order, deadline: Deadline
) -> tuple[Result[RollingPlan], list[Offer]]:
    def least_delay(asked: RollingInstance, start: RollingPlan, to_come: int) -> Result[Any]:
        task = replace(order, start=start, last_goal="delay")
        return carry_out(asked, task, deadline.part(1 / (to_come + 1)), None)

    fewest_unmet = replace(order, last_goal="unmet")
    result = carry_out(
        desk.on_time_only(book), fewest_unmet, deadline.part(_SHARE_OF_THE_PLAN), None
    )
    if result.plan is None:
        raise NoPlanError("the time ran out before there was a plan. Raise --time-limit.")
    return result, list(desk.offers(book, result.plan, least_delay))


def _answered(
    book: RollingInstance, offers: dict[str, Offer], answers: Answers
) -> tuple[RollingInstance, list[dict[str, Any]]]:
    recorded = []
    for name in (*answers.short, *answers.delay):
        if (offer := offers.get(name)) is None:
            raise InputError(f"{quoted(name)} can be met in full", "It needs no answer.")
        terms = offer.to_dict()
        if name in answers.short:
            book = desk.shortened(book, name, offer.unmet)
            recorded.append({"order": name, "answer": "short", "unmet": terms["unmet"]})
        elif offer.delay is not None:
            book = desk.delayed(book, name, offer.delay)
            recorded.append({"order": name, "answer": "delay", "delay": terms["delay"]})
        else:
            raise InputError(f"{quoted(name)} was offered no delay", "Use --accept-short.")
    return book, recorded
