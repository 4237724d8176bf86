"""The queue, as the commands see it."""

from collections.abc import Mapping
from dataclasses import replace

from steelcp.core.problem import Estimation, Estimator, TextFormat
from steelcp.core.records import Record
from steelcp.problems.queue import analytic, simulation, view
from steelcp.problems.queue.generate import Recipe, generate
from steelcp.problems.queue.instance import QueueInstance


class Queue:
    name = "queue"
    summary = "Estimate one machine's setup load and its orders' waiting"
    instance_type = QueueInstance
    recipe_type: type[Record] = Recipe
    methods: Mapping[str, Estimator[QueueInstance]] = {
        "auto": replace(analytic.METHOD, summary="The same as analytic"),
        "analytic": analytic.METHOD,
        "simulation": simulation.METHOD,
    }
    formats: Mapping[str, TextFormat] = {}

    estimate_overview = staticmethod(view.overview)
    estimate_sheet = staticmethod(view.sheet)
    generate = staticmethod(generate)


PROBLEM: Estimation[QueueInstance] = Queue()
