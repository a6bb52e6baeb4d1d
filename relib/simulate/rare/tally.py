"""What a batch of weighted histories has earned, and what it has cost."""

import numpy as np

from ...values import Floats, Indices
from ..histories import OVERHEAD
from .flows import Flows
from .goal import GROUPS
from .guide import Guide

DRAGS = 3e6  # the overhead of some hundreds of steps


class Tally:
    """Rewards by group, each shared between the two nearest of `bins` + 1 evenly spaced times."""

    def __init__(self, guide: Guide, bins: int, learning: bool) -> None:
        self._guide, self.sums = guide, np.zeros((GROUPS, bins + 1))
        self.pace, self.flows = bins / guide.goal.end, Flows(guide.places) if learning else None
        self.total = self.guessed = self.effort = self.overhead = 0.0

    def add(self, root: Indices, place: Indices, time: Floats, amount: Floats) -> None:
        earning = np.flatnonzero(amount)
        group, amount = root.take(earning) % GROUPS, amount.take(earning)
        self.total += amount.sum()
        if self.flows:
            self.flows.earn(place.take(earning), amount)
        if not self.pace:
            self.sums[:, 0] += np.bincount(group, amount, GROUPS)
            return
        at = time.take(earning) * self.pace
        column = np.minimum(at.astype(int), self.sums.shape[1] - 2)
        np.add.at(self.sums, (group, column), amount * (column + 1 - at))
        np.add.at(self.sums, (group, column + 1), amount * (at - column))

    def charge(self, histories: int, slots: int) -> None:
        """Count one step, in units of a plain history's event."""
        guide = self._guide
        each = 1.2 + slots * (1.7 if guide.overlap else 0.7 if guide.may_hurry else 0.3)
        each += 0.6 * guide.is_long
        self.overhead += 2.5 * OVERHEAD * each
        self.effort += (2.5 * OVERHEAD + histories) * each

    def may_guess(self, budget: float) -> float:
        """How much reward may be guessed, rather than waited for."""
        if self.effort > budget:
            return 0.1 * self.total
        if self.overhead < DRAGS or self._guide.is_long:
            return 0
        return (0.1 if self.flows else 0.005) * np.sqrt(self.overhead / DRAGS) * self.total
