"""What a model does as a matter of routine: it takes no rare arc, and draws no long time."""

from typing import NamedTuple

import numpy as np

from ...laws import Atoms
from ...values import Floats, Indices, Mask
from ..machine import due
from .guide import Guide
from .markov import as_exponential

_RARE = 0.05  # an arc's rate, beside the highest in its state
_UNLIKELY = 0.005  # the chance of a ring or of its outcome
_LONG = 0.02  # the chance of a long time
_STOCK = 4096


class Path(NamedTuple):
    """By event and history."""

    arc: Indices
    left: Floats  # by slot first: just after the arc, with every time drawn
    wait: Floats  # until the next arc, so there is one fewer


class Routine:
    """Plain histories of the model without its `rare` arcs, at some `pace` of events by state.

    A clock is `slow`, by slot and state, if it seldom rings before an exponential arc is taken.
    By arc: the slots in which it `draws` a time, the chance that this is `long`, and whether it is
    `safe` to go on plainly, since nothing else that is rare can follow.
    """

    def __init__(self, guide: Guide, rng: np.random.Generator) -> None:
        self._clocks, self._grid, self._rng = guide.clocks, guide.grid, rng
        machine, n = guide.machine, guide.machine.size
        arcs, source, target, rate, _ = as_exponential(guide.reach, None, np.inf)
        slot, highest = machine.winner[arcs] - 1, np.zeros(n)
        rate *= ~np.vstack([guide.clocks.idle, np.zeros(n, bool)])[slot, source]
        np.maximum.at(highest, source, rate)
        rare = np.zeros(len(machine.source), bool)
        rare[arcs] = (slot < 0) & (rate < _RARE * highest[source])
        self._common, self.rare = machine.without(rare), machine.without(~rare)

        rate *= ~rare[arcs]
        stay = np.divide(1, np.bincount(source, rate, n), np.zeros(n), where=highest > 0)
        two_stays = stay * (1 + np.bincount(source, rate * stay[target], n))
        self.pace = np.divide(2, two_stays, np.zeros(n), where=highest > 0)
        rivals = machine.rate * due(machine.typical[machine.law], machine.speed).clip(max=1e200)
        self.slow = machine.running & ~guide.clocks.idle & (rivals > -np.log(_UNLIKELY))

        self.draws = np.append(machine.low < machine.high, False)[machine.draw]
        self._law = np.where(self.draws, machine.draw, -1).max(axis=0, initial=-1)
        self.safe = self._is_safe(arcs)
        masses = self._grid.masses
        tails = masses * (masses[:, ::-1].cumsum(axis=1)[:, ::-1] < _LONG)
        self.long, self._bodies = np.append(tails.sum(axis=1), 0)[self._law], masses - tails
        self._usual, self._long, self._factor = np.zeros((3, len(masses), _STOCK))
        for law, tail in enumerate(tails):
            self._usual[law] = self._stock(law, self._bodies[law])[0]
            if tail.any():  # every cell gets its turn, since the least likely may matter most
                odds = sum(x / x.sum() for x in (tail, tail * self._grid.edges[law, 1:], tail > 0))
                self._long[law], cell = self._stock(law, odds)
                self._factor[law] = (tail / tail.sum())[cell] * 3 / odds[cell]

    def walk(self, arc: Indices, left: Floats, events: int) -> Path:
        """From just after these arcs. A history that cannot move repeats its arc."""
        machine, clocks, rng, n = self._common, self._clocks, self._rng, len(arc)
        for i, law in enumerate(machine.laws):
            if isinstance(law, Atoms):  # no one stock has quite the right share of each
                self._usual[i] = self._stock(i, self._bodies[i])[0]
        arcs, waits = np.empty((events + 1, n), int), rng.standard_exponential((events, n))
        lefts, left = np.full((machine.slots, events + 1, n), np.inf), left.copy()
        mean_wait = due(np.ones(machine.size), machine.rate)
        for k, wait in enumerate(waits):
            state = machine.target.take(arc)
            if len(cell := np.flatnonzero(np.isnan(left))):
                row = self._law.take(arc.take(cell % n)) * _STOCK
                left.put(cell, self._usual.take(row + rng.integers(_STOCK, size=len(row))))
            arcs[k], lefts[: len(left), k] = arc, left
            window, winner = clocks.next_ring(rng, state, left)
            wait *= mean_wait.take(state)
            arc = machine.choose(rng, state, winner * (window <= wait))
            if (still := np.minimum(wait, window, out=wait) == np.inf).any():
                arc[still], wait[still] = arcs[k, still], 0
            left = clocks.wound(arc, clocks.run_down(state, left, wait))
        arcs[-1], lefts[: len(left), -1] = arc, left
        return Path(arcs, lefts, waits)

    def long_times(self, arc: Indices) -> tuple[Floats, Floats]:
        """A long time for each of these arcs, and a factor of its weight whose mean is 1."""
        golden = self._rng.random() + np.arange(len(arc)) * (5**0.5 - 1) / 2  # neighbours differ
        cell = self._law.take(arc) * _STOCK + (golden % 1 * _STOCK).astype(int)
        return self._long.take(cell), self._factor.take(cell)

    def _is_safe(self, arcs: Indices) -> Mask:
        """Not where a switch may fail or a clock be cut short, nor after a draw that needs care."""
        machine = self._common
        source, rings = machine.source[arcs], machine.winner[arcs] > 0
        cuts_short = (machine.keep[:, arcs] >= 0).sum(axis=0) + rings < machine.held[source]
        unsafe = self.pace == 0
        cuts_short &= ~unsafe[machine.target[arcs]]  # an arc that ends everything hides nothing
        unsafe[source[cuts_short | (rings & (machine.weight[arcs] < _UNLIKELY))]] = True
        careful = (self.draws & self.slow[:, machine.target]).any(axis=0)
        return ~(unsafe[machine.target] | careful | (self.draws.sum(axis=0) > 1))

    def _stock(self, law: int, odds: Floats) -> tuple[Floats, Indices]:
        """A time from each of many equal slices of these odds by cell; and its cell."""
        passed = np.append(0, odds.cumsum())
        point = (np.arange(_STOCK) + self._rng.random(_STOCK)) * (passed[-1] / _STOCK)
        cell = np.searchsorted(passed, point, side="right") - 1
        return self._grid.within(law, cell, (point - passed[cell]) / odds[cell]), cell
