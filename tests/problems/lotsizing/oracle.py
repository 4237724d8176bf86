"""The least cost over all plans in whole hours, where all rates are 1. None if none is valid.

On parallel machines some best plan is in whole hours. In a flow shop it is only a plan to match.
"""

import heapq
from itertools import accumulate, product

import numpy as np

import steelcp
from tests.problems.lotsizing.plants import runs


def least_cost(document):
    if document["layout"] == "flow":
        return _least_flow_cost(document)
    made, setup_cost = np.zeros((1, len(document["products"]), document["periods"])), np.zeros(1)
    for machine in document["machines"]:
        outputs = _outputs(document, machine)
        own = np.array(list(outputs)).reshape(-1, *made.shape[1:])
        made = (made[:, None] + own).reshape(-1, *made.shape[1:])
        setup_cost = np.add.outer(setup_cost, list(outputs.values())).ravel()
    stock_costs = (_stock_cost(document, p, made[:, j]) for j, p in enumerate(document["products"]))
    best = (setup_cost + sum(stock_costs)).min()
    return None if best == np.inf else best


def _change(machine, field, before, after):
    return 0 if before in (None, after) else machine.get(field, {}).get(before, {}).get(after, 0)


def _outputs(document, machine):
    """All that a machine can make, by product and period, with the least setup cost of each."""
    periods, products = document["periods"], document["products"]
    period_of = [t for t, hours in enumerate(machine["capacity"]) for _ in range(hours)]
    most, budget = document.get("max_products_per_period", 9), machine.get("setup_budget", 99)
    names, seen, outputs = [each["name"] for each in products], set(), {}
    queue = [(0, 0, machine.get("initial_setup", ""), 0, 0, (0,) * (len(names) * periods))]
    while queue:
        cost, *state = heapq.heappop(queue)
        hour, current, owed, spent, made = state
        if hour > len(period_of) or spent > budget or tuple(state) in seen:
            continue
        seen.add(tuple(state))
        heapq.heappush(queue, (cost, hour + 1, current, owed, spent, made))
        if hour < len(period_of) and current in machine["rate"]:
            more = list(made)
            more[names.index(current) * periods + period_of[hour]] += 1
            if np.count_nonzero(more[period_of[hour] :: periods]) <= most:
                heapq.heappush(queue, (cost, hour + 1, current, max(0, owed - 1), spent, (*more,)))
        if not owed:
            outputs.setdefault(made, cost)
            for name in machine["rate"].keys() - {current}:
                time = _change(machine, "setup_time", current, name)
                dearer = cost + _change(machine, "setup_cost", current, name)
                least, counted = products[names.index(name)].get("min_lot", 0), time * (budget < 99)
                heapq.heappush(queue, (dearer, hour + time, name, least, spent + counted, made))
    return outputs


def _stock_cost(document, item, made):
    demand, periods, initial = item["demand"], document["periods"], item.get("initial_inventory", 0)
    stock = initial + (made - demand).cumsum(axis=1)
    least = [item.get("safety_stock", 0)] * periods
    least[-1] = max(least[-1], initial * document.get("restore_inventory", False))
    most = [item.get("storage_limit", 99)] * periods
    if life := item.get("shelf_life"):
        fresh = [sum([*demand, least[-1]][t + 1 : t + 1 + life]) for t in range(periods)]
        most = np.minimum(most, fresh)
    is_valid = ((stock <= most) & ((stock >= least) | ("backlog_cost" in item))).all(axis=1)
    cost = np.maximum(stock * item["holding_cost"], -stock * item.get("backlog_cost", 0))
    return np.where(is_valid, cost.sum(axis=1), np.inf)


def _least_flow_cost(document, most_lots=3):
    instance, machines = steelcp.read(document), document["machines"]
    portions = {each["name"]: each.get("transfer_lot", 0) for each in document["products"]}
    names = [name for name in portions if all(name in each["rate"] for each in machines)]
    costs = []
    for count in range(most_lots + 1):
        for lots in product(product(names, [1, 2, 3]), repeat=count):
            for second in _timings(machines[1], lots, [portions[name] for name, _ in lots]):
                first = _latest(machines[0], second, portions)
                if not first or first[0][1] >= 0:
                    plan = {"machines": {"M0": runs(*first), "M1": runs(*second)}}
                    costs.append(steelcp.check(instance, plan))
    return min((each.figures["cost"] for each in costs if each.valid), default=None)


def _timings(machine, lots, earliest, free=0, before=None):
    if not lots:
        yield []
        return
    (name, size), horizon = lots[0], [0, *accumulate(machine["capacity"])][-1]
    ready = free + _change(machine, "setup_time", before or machine.get("initial_setup"), name)
    for start in range(max(ready, earliest[0]), horizon - size + 1):
        for rest in _timings(machine, lots[1:], earliest[1:], start + size, name):
            yield [(name, start, start + size), *rest]


def _latest(machine, onward, portions):
    timed = []
    for name, start, end in reversed(onward):
        latest = end - portions[name]
        if timed:
            latest = min(latest, timed[0][1] - _change(machine, "setup_time", name, timed[0][0]))
        timed.insert(0, (name, latest - (end - start), latest))
    return timed
