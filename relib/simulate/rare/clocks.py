"""The clocks of weighted histories from one event to the next. `left` is by slot and history."""

import numpy as np

from ...values import Floats, Indices, Mask
from ..machine import due
from ..reach import Reach
from .goal import Goal


class Clocks:
    """A fixed clock is `idle` where its ring changes nothing, like a test with no fault to find.

    Those rings are skipped, so a long repair may outlast any number of them.
    """

    def __init__(self, reach: Reach, goal: Goal) -> None:
        self._machine = machine = reach.machine
        arcs, slots = reach.arcs[machine.winner[reach.arcs] > 0], np.arange(machine.slots)[:, None]
        slot, state = machine.winner[arcs] - 1, machine.source[arcs]
        others = np.where((slots != slot) & (machine.law[:, state] >= 0), slots, -1)
        matters = (machine.keep[:, arcs] != others).any(axis=0) | (machine.target[arcs] != state)
        matters |= (goal.lump[arcs] > 0) | (False if goal.stops is None else goal.stops[arcs])
        self._period = np.where(machine.low == machine.high, machine.low, np.nan)  # by law
        self.idle: Mask = (self._period[machine.law] > 0) & machine.running  # by slot and state
        self.idle[slot[matters], state[matters]] = False
        if goal.mark:
            self.idle[:, goal.mark.state] = False
        self._skips = self.idle.any()

    def next_ring(
        self, rng: np.random.Generator, state: Indices, left: Floats
    ) -> tuple[Floats, Indices]:
        """The wait for it, and the winner."""
        machine, waits = self._machine, left
        if machine.form.speeds:
            waits = due(left, _by_history(machine.speed, state, left))
        if self._skips:
            waits = np.where(_by_history(self.idle, state, left), np.inf, waits)
        window, winner = waits.min(axis=0, initial=np.inf), np.ones(len(state), int)
        if len(left) > 1:
            winner += first_true(waits == window)
            if machine.may_tie:  # other branches end sooner, and need the times as they are
                winner = machine.break_ties(rng, state, winner, waits, left.copy())
        return window, winner

    def run_down(self, state: Indices, left: Floats, wait: Floats) -> Floats:
        """The time left after a wait in which nothing happens."""
        machine = self._machine
        worn = wait * _by_history(machine.speed, state, left) if machine.form.speeds else wait
        if not self._skips:
            return np.maximum(left - worn, 0)
        idle = _by_history(self.idle, state, left)
        period = self._period.take(_by_history(machine.law, state, left))
        left = left - np.fmod(worn, period, np.broadcast_to(worn, left.shape).copy(), where=idle)
        return np.where(left < 0, np.where(idle, left + period, 0), left)

    def wound(self, arc: Indices, old: Floats) -> Floats:
        """The time left just after each arc, in the slots in use. It is nan until it is drawn."""
        machine = self._machine
        used = int(machine.held.take(machine.target.take(arc)).max(initial=0))
        left = self._period.take(machine.draw[:used].take(arc, axis=1))
        if not len(old):
            return left
        keep = machine.keep[:used].take(arc, axis=1)
        return np.where(keep >= 0, old.take(keep * len(arc) + np.arange(len(arc))), left)


def first_true(rows: Mask) -> Indices:
    """argmax along the first axis, several times as fast."""
    return len(rows) - (rows * np.arange(len(rows), 0, -1)[:, None]).max(axis=0, initial=1)


def _by_history(table: np.ndarray, state: Indices, left: Floats) -> np.ndarray:
    return table[: len(left)].take(state, axis=1)
