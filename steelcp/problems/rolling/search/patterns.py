"""Generates a few patterns for one lot at a time, with cutting's pricers."""

import random
from collections.abc import Mapping

import numpy as np

from steelcp.core.deadline import Deadline
from steelcp.problems.cutting.fillings import Counts
from steelcp.problems.cutting.search.pricing import Market, Pricer, pricer_for
from steelcp.problems.rolling.mill import Mill

_LAYOUTS_TO_LIST = 3000
_PER_PRICING = 7


class PatternSource:
    def __init__(self, mill: Mill, deadline: Deadline) -> None:
        self._mill, self._deadline = mill, deadline
        self._pricers: dict[int, Pricer] = {}

    def patterns(self, index: int, wants: Mapping[int, int], rng: random.Random) -> list[Counts]:
        """Patterns of little waste that favour the wanted pieces: strongly, mildly, and barely."""
        kind = self._mill.kinds[index]
        if not kind.job.bars:
            return []
        if index not in self._pricers:
            self._pricers[index] = pricer_for(kind.job, _LAYOUTS_TO_LIST, self._deadline)
        capacity = kind.job.bars[0].window.capacity
        shares = np.array([item.width / capacity for item in kind.job.items])
        found: list[Counts] = []
        for favour in (0.5, 0.04, 0.01):
            bonus = [favour * rng.uniform(0.2, 1) * (item in wants) for item in range(len(shares))]
            noise = [0.002 * rng.random() for _ in shares]
            limits = [wants.get(item, 0) + rng.randint(1, 4) for item in range(len(shares))]
            market = Market(shares * (1 + np.add(bonus, noise)), np.array(limits), np.zeros(1))
            priced = self._pricers[index].price(market, insist=False)
            found += [layout.counts for layout in priced.layouts[:_PER_PRICING]]
        return found
