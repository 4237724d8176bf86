"""A plant in other units of quantity, time and cost."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from steelcp.core.arrays import Floats
from steelcp.problems.lotsizing.plant import Plant

# A solver's tolerances are absolute, so it can prove what is false outside such a range.
_SMALLEST, _LARGEST = 1.0, 1000.0


def typical_amounts(plant: Plant) -> Floats:
    """By product: what a period needs of it."""
    smallest_lot = np.maximum(plant.min_lot, plant.transfer_lot)
    return np.maximum(plant.need[:, -1] / len(plant.periods), smallest_lot / 10)


def typical_cost(plant: Plant) -> float:
    """Of the dearest change, or period's worth of stock."""
    a_unit = np.max([plant.holding, plant.backlog, *plant.waiting_cost], axis=0)
    return float(max((a_unit * typical_amounts(plant)).max(), plant.setup_cost.max()))


def power_of_ten(most: Any) -> Any:
    return 10 ** np.floor(np.log10(np.where(most > 0, most, 1)))


def in_units(plant: Plant, amount: Floats, time: float, cost: float) -> Plant:
    """`amount` is by product. The fixed cost stays as it is."""
    return replace(
        plant,
        need=plant.need / amount[:, None],
        room=plant.room / amount[:, None],
        min_lot=plant.min_lot / amount,
        transfer_lot=plant.transfer_lot / amount,
        holding=plant.holding * amount / cost,
        backlog=plant.backlog * amount / cost,
        waiting_cost=plant.waiting_cost * amount / cost,
        setup_cost=plant.setup_cost / cost,
        rate=plant.rate * time / amount,
        unit_time=plant.unit_time * amount / time,
        ends=plant.ends / time,
        setup_time=plant.setup_time / time,
        budget=plant.budget / time,
    )


def well_scaled(plant: Plant) -> tuple[Plant, Fraction]:
    """And its unit of cost. Units of an ordinary size are kept, so that a model stays readable."""
    cost = float(_unit_for(typical_cost(plant), _LARGEST**2))
    time = float(_unit_for(plant.capacity.max(), _LARGEST))
    amount = _unit_for(typical_amounts(plant) * 10, _LARGEST * 10)
    return in_units(plant, amount, time, cost), Fraction(f"{cost:.0e}")


def _unit_for(size: Any, largest: float) -> Any:
    is_ordinary = (size == 0) | ((size >= _SMALLEST) & (size <= largest))
    return np.where(is_ordinary, 1.0, power_of_ten(size / 100))
