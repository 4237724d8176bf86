"""The service times as a small Markov chain, whatever the number of types.

One order bears on the next only through the setup away from its type. So types with like setups
away from them can share a state, and each still brings its own service times.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from steelcp.core.arrays import Floats, Integers
from steelcp.problems.queue.machine import Machine

MAX_STATES = 12
# More distinct times than this go onto a grid, each point this factor above the last.
_MAX_TIMES = 300
_GRID_FACTOR = 1.03


@dataclass(frozen=True)
class Services:
    times: Floats
    # [a, b, t]: the chance, after an order in state a, of one in state b that takes times[t].
    following: Floats
    # [b, t]: the same for the first order, and for any later one.
    first: Floats
    later: Floats

    @classmethod
    def of(cls, machine: Machine) -> Self:
        arriving = machine.shares > 0
        shares = machine.shares[arriving]
        setup = machine.setup[np.ix_(arriving, arriving)]
        state = _states(setup @ shares, shares)
        state_shares = np.bincount(state, shares)
        count = len(state_shares)
        # One more row stands for the empty start, which needs no setup.
        service = np.vstack([setup, np.zeros_like(shares)]) + machine.processing[arriving]
        origin = np.append(state, count)[:, None]
        chance = np.outer(np.append(shares / state_shares[state], 1), shares)

        times = _times(service)
        # A time between two points is split between them, which keeps its mean.
        position = np.interp(service, times, np.arange(len(times)))
        below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
        table = np.zeros((count + 1, count, len(times)))
        np.add.at(table, (origin, state, below), chance * (1 - (position - below)))
        np.add.at(table, (origin, state, above), chance * (position - below))
        return cls(times, table[:-1], table[-1], np.tensordot(state_shares, table[:-1], 1))


def _states(setup_away: Floats, shares: Floats) -> Integers:
    """Each type's state: Ward's clustering, which loses the least variance at each merger."""
    order = np.argsort(setup_away, kind="stable")
    starts = np.arange(len(order))
    while len(starts) > MAX_STATES:
        weights = np.add.reduceat(shares[order], starts)
        means = np.add.reduceat((shares * setup_away)[order], starts) / weights
        losses = np.diff(means) ** 2 / (1 / weights[:-1] + 1 / weights[1:])
        starts = np.delete(starts, losses.argmin() + 1)
    return np.searchsorted(starts, np.argsort(order), side="right") - 1


def _times(service: Floats) -> Floats:
    times = np.unique(service)
    if len(times) <= _MAX_TIMES:
        return times
    least, most = times[1], times[-1]
    steps = int(np.log(most / least) / np.log(_GRID_FACTOR)) + 2
    return np.append(times[0], np.geomspace(least, most, steps))
