"""What a batch of weighted histories has earned, and what it has cost."""

import numpy as np

from ...values import Floats, Indices
from ..histories import OVERHEAD
from .flows import Flows
from .goal import GROUPS
from .guide import Guide

DRAGS = 3e6  # the overhead of some hundreds of steps
_TESTED = 0.3  # how far off a guess may be, once those like it have been followed to their end


class Tally:
    """Rewards by group, each shared between the two nearest of `bins` + 1 evenly spaced times."""

    def __init__(self, guide: Guide, bins: int, learning: bool) -> None:
        self._guide, self.sums = guide, np.zeros((GROUPS, bins + 1))
        self.pace, self.flows = bins / guide.goal.end, Flows(guide.places) if learning else None
        self.total = self.guessed = self.doubt = self.effort = self.overhead = 0.0
        self._course: list[tuple[float, float]] = []  # the stake and the total at each step

    def add(self, root: Indices, parent: Indices | None, time: Floats, amount: Floats) -> None:
        earning = np.flatnonzero(amount)
        group, amount = root.take(earning) % GROUPS, amount.take(earning)
        self.total += amount.sum()
        if self.flows and parent is not None:
            self.flows.earn(parent.take(earning), amount)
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

    def charge_stride(self, events: int, histories: int, slots: int) -> None:
        each = events * (1 + 0.3 * slots)
        self.overhead += 0.5 * OVERHEAD * each
        self.effort += (0.5 * OVERHEAD + 1.2 * histories) * each

    def guess(self, stake: float, budget: float) -> float | None:
        """What each unit of the stake is worth, if it should be guessed rather than waited for."""
        self._course.append((stake, self.total))
        if self.effort > budget:
            allowed = 0.1
        elif self.overhead < DRAGS or self._guide.misjudges_the_end:
            return None
        elif self.flows:  # the first roots need only show how good the guide is
            allowed = 0.3 * self.overhead / DRAGS
        else:
            allowed = 0.005 * (self.overhead / DRAGS) ** 0.8
        worth, doubt = self._record()
        if doubt * worth * stake >= allowed * self.total:
            return None
        self.guessed, self.doubt = worth * stake, doubt * worth * stake
        return worth

    def _record(self) -> tuple[float, float]:
        """What a unit of stake earned in the later half of the steps, and the doubt of that.

        The less was settled in them, the less they show, until the guide's word must do.
        """
        (held, earned), (stake, total) = self._course[len(self._course) // 2], self._course[-1]
        if stake < 0.85 * held and not self._guide.misjudges_the_end:
            worth = (total - earned) / (held - stake)
            if 1 / 4 < worth < 4:
                return worth, _TESTED + 2 * max(stake / held - 0.5, 0)
        return 1, 1
