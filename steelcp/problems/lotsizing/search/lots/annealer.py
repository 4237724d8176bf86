"""Cools one draft, and keeps the prices on broken limits where the search can cross them."""

import math

import numpy as np

from steelcp.core.randomness import random_state
from steelcp.problems.lotsizing.outline import Outline
from steelcp.problems.lotsizing.plan import LotSizingPlan
from steelcp.problems.lotsizing.plant import Plant
from steelcp.problems.lotsizing.search.lots import moves
from steelcp.problems.lotsizing.search.lots.chains import NO_LINE
from steelcp.problems.lotsizing.search.lots.drafts import draft_of, empty_draft, outline_in
from steelcp.problems.lotsizing.search.lots.kernel import (
    CLIMBS,
    COST,
    SETUPS,
    SPILL,
    Annealing,
    Draft,
    anneal,
)
from steelcp.problems.lotsizing.search.lots.shop import shop_of

_ODDS = {
    moves.RECUT: 4,
    moves.REMOVE: 1,
    moves.INSERT: 2,
    moves.REPLACE: 2,
    moves.TRADE: 2,
    moves.SHIFT: 5,
    moves.SWAP: 3,
    moves.INTERRUPT: 1,
    moves.REPLANT: 4,
    moves.BALANCE: 4,
    moves.CROSS: 1,
}
_STEPS = 2000
# A price rises while its limit is broken for more than this share of the steps.
_SHARE_PAST, _PRICE_STEP = 0.4, 1.05
# After so many advances past a limit the search is trapped. It goes back, with a dearer limit.
_PATIENCE, _DEARER = 40, 2
# The temperature is counted in what a lot costs on average. It begins lower where more than so
# many steps climb, falls by a factor, and at the very end by that factor again.
_HOTTEST, _MOST_CLIMBS, _COOLING, _QUENCH_FROM = 1.5, 0.035, 12, 0.95


class Annealer:
    def __init__(self, plant: Plant, start: LotSizingPlan | None, seed: int) -> None:
        self._plant, self._shop = plant, shop_of(plant)
        trial = draft_of(plant, start)
        accepted, best = (empty_draft(plant, len(trial.lots)) for _ in range(2))
        accepted.lots["next"], best.tally[COST] = trial.lots["next"], math.inf
        self._constant = float(plant.holding @ plant.need.sum(axis=1))
        # A rough worth of an hour, for the prices to begin from and to stay around.
        late = float(plant.backlog @ plant.need.sum(axis=1))
        worth = self._constant + late + plant.setup_cost.max() * len(plant.periods)
        self._hour = (worth or 1) / max(plant.ends[:, -1].mean(), 1e-9)
        self._state = Annealing(
            trial,
            accepted,
            best,
            plant.budget,
            prices=np.array([1.0, *[self._hour] * (SETUPS - 1)]),
            counts=np.zeros(SETUPS, np.int64),
            moves=np.repeat(list(_ODDS), list(_ODDS.values())),
            random=random_state(seed),
        )
        self._hottest = _HOTTEST
        self.work = anneal(self._shop, self._state, 0, 0.0)
        self._least_prices = np.full(SETUPS - SPILL, 1e-4 * self._hour)
        self._refuge = _copy(trial) if self.best_cost < math.inf else None
        self._refuge_prices, self._trapped_for = self._state.prices[SPILL:].copy(), 0

    @property
    def lots(self) -> int:
        return int(np.count_nonzero(self._state.accepted.lots["line"] != NO_LINE))

    @property
    def best_cost(self) -> float:
        """Infinite until a draft keeps every limit. The LP may make it cheaper."""
        return float(self._state.best.tally[COST]) - self._constant + self._plant.fixed_cost

    def best_outline(self) -> Outline:
        return outline_in(self._plant, self._state.best)

    def advance(self, progress: float) -> None:
        """Some steps of a cooling that runs from 0 to 1."""
        state = self._state
        cost = min(state.accepted.tally[COST], state.best.tally[COST]) - self._constant
        cooled = progress + max(0, progress - _QUENCH_FROM) / (1 - _QUENCH_FROM)
        heat = self._hottest / _COOLING**cooled * max(cost, 1e-6 * self._hour) / self.lots
        state.counts[:] = 0
        self.work += anneal(self._shop, state, _STEPS, heat)
        if state.counts[CLIMBS] > _MOST_CLIMBS * _STEPS:
            self._hottest *= 0.97
        self._reprice()
        self._escape_if_trapped()

    def _reprice(self) -> None:
        state = self._state
        is_past = state.counts[SPILL:] > _SHARE_PAST * _STEPS
        rise = _PRICE_STEP if self.best_cost < math.inf else _PRICE_STEP**3
        prices = state.prices[SPILL:] * np.where(is_past, rise, 1 / _PRICE_STEP)
        state.prices[SPILL:] = np.clip(prices, self._least_prices, 1e6 * self._hour)

    def _escape_if_trapped(self) -> None:
        """Only the worst overrun counts, so where several are alike no one move lessens it."""
        state = self._state
        is_trapped = state.counts[SPILL:] > _STEPS
        self._trapped_for = self._trapped_for + 1 if is_trapped.any() else 0
        if (state.accepted.tally[SPILL:SETUPS] <= self._shop.instant).all():
            self._refuge, self._refuge_prices = _copy(state.trial), state.prices[SPILL:].copy()
        elif self._refuge and self._trapped_for >= _PATIENCE:
            self._state = state._replace(trial=_copy(self._refuge), accepted=_copy(self._refuge))
            dearer = _DEARER * np.maximum(self._least_prices, self._refuge_prices)
            self._least_prices[is_trapped], self._trapped_for = dearer[is_trapped], 0


def _copy(draft: Draft) -> Draft:
    return Draft(*(array.copy() for array in draft))
