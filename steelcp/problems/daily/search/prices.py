"""Prices on machine-days and flow-weeks, and the tariffs that are built around them."""

from dataclasses import dataclass, replace

import numpy as np

from steelcp.core.arrays import Floats
from steelcp.problems.daily.book import Plant
from steelcp.problems.daily.search.ledger import Rates, Tariff
from steelcp.problems.daily.search.scale import Scale


@dataclass
class Prices:
    """A stiffness of 1 charges half the scale's cost for an excess of one typical operation."""

    plant: Plant
    scale: Scale
    machines: Floats
    flows: Floats
    # By machine and day: the most that using an idle minute saves, as a price.
    floor: Floats

    @classmethod
    def none(cls, plant: Plant, scale: Scale) -> "Prices":
        machines, flows = np.zeros_like(plant.capacity), np.zeros_like(plant.target_so_far)
        return cls(plant, scale, machines, flows, machines - plant.idle_cost[:, None])

    def for_true_carrying(self) -> "Prices":
        """A copy for a ledger that carries minutes itself, and so counts what that costs."""
        floor = np.zeros_like(self.floor) - self.plant.idle_cost[:, None]
        return replace(self, machines=np.maximum(self.machines, floor), floor=floor)

    def tariff(self, stiffness: float) -> Tariff:
        plant, unlimited = self.plant, np.full(len(self.machines), np.inf)
        under = np.zeros_like(self.flows) - plant.under_cost[:, None]
        by_machine, by_flow = self._stiffnesses(stiffness)
        return Tariff(
            _rates(self.machines, by_machine, self.floor, unlimited),
            _rates(self.flows, by_flow, under, plant.over_cost),
            fines=np.zeros_like(self.machines),
        )

    def move(self, excess: Floats, surplus: Floats, step: float) -> None:
        plant, (by_machine, by_flow) = self.plant, self._stiffnesses(step)
        self.machines = np.maximum(self.machines + by_machine[:, None] * excess, self.floor)
        flows = self.flows + by_flow[:, None] * surplus
        self.flows = flows.clip(-plant.under_cost[:, None], plant.over_cost[:, None])

    def _stiffnesses(self, stiffness: float) -> tuple[Floats, Floats]:
        cost = stiffness * self.scale.cost
        return cost / self.scale.minutes**2, cost / self.scale.tons**2


def _rates(price: Floats, stiffness: Floats, low: Floats, high: Floats) -> Rates:
    give = np.divide(0.5, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
    return Rates(price, stiffness, give, low, high)
