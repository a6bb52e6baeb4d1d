"""Times for fresh clocks, drawn more often where the guide says that they matter."""

from typing import NamedTuple

import numpy as np

from ...laws import Atoms
from ...values import Floats, Indices
from .guide import Guide

_STOCK = 128


class Rows(NamedTuple):
    """By kind of history and cell of the law's grid."""

    usual: Floats  # cumulative, in proportion to mass times value, without the favoured cells
    bold: Floats  # cumulative
    share: Floats  # of the stake, for a bold draw in a favoured cell; else 0
    scale: Floats  # the mean value over the cell's own


class Draws:
    """A history gets a usual time, and perhaps a favoured one besides at that one's expense.

    So it keeps its stake, which is its weight times its value.
    """

    def __init__(self, guide: Guide, rng: np.random.Generator) -> None:
        self._guide, self._kinds = guide, dict[int, int]()
        self._table, self._rng = np.empty((4, 0, guide.grid.cells)), rng  # with room for more rows
        self._stock: dict[int, Floats] = {}

    def __call__(
        self, slot: Indices, state: Indices, left: Floats, now: Floats
    ) -> tuple[Indices, Floats, Floats]:
        """The histories that get a second time; then all the times, and factors of the weights."""
        row, law = self._find(slot, state, left, now), self._guide.machine.law[slot, state]
        rows, cell = self._rows, _cells(self._rng, self._rows.bold, row)
        share = rows.share[row, cell]
        favoured = np.flatnonzero(share)
        who = np.append(np.arange(len(row)), favoured)
        cell = np.append(_cells(self._rng, rows.usual, row), cell.take(favoured))
        share = np.append(1 - share, share.take(favoured)) * rows.scale[row.take(who), cell]
        return favoured, self._times(law.take(who), cell), share

    def _times(self, law: Indices, cell: Indices) -> Floats:
        """A time from each law, given its cell.

        Quantiles can be slow, so each cell has a stock: one time from each slice of its mass.
        """
        grid, rng, times = self._guide.grid, self._rng, np.empty(len(cell))
        for i in np.flatnonzero(np.bincount(law)).tolist():
            own = cell.take(chosen := np.flatnonzero(law == i))
            if isinstance(grid.laws[i], Atoms):
                times[chosen] = grid.within(i, own, rng.random(len(own)))
                continue
            if i not in self._stock:
                cells, part = np.divmod(np.arange(grid.cells * _STOCK), _STOCK)
                self._stock[i] = grid.within(i, cells, (part + rng.random(len(part))) / _STOCK)
            times[chosen] = self._stock[i].take(own * _STOCK + rng.integers(_STOCK, size=len(own)))
        return times

    def _find(self, slot: Indices, state: Indices, left: Floats, now: Floats) -> Indices:
        """The row of each history. The first of its kind decides what that holds."""
        kinds, left = self._guide.kinds(slot, state, left, now)
        kinds, first, which = np.unique(kinds, return_index=True, return_inverse=True)
        known = len(self._kinds)
        rows = np.array([self._kinds.setdefault(x, len(self._kinds)) for x in kinds.tolist()])
        if len(new := first[rows >= known]):
            usual, bold, *rest = self._tilt(slot[new], state[new], left[:, new], now[new])
            added = usual.cumsum(axis=1), bold.cumsum(axis=1), *rest
            if (size := len(self._kinds)) > self._table.shape[1]:
                self._table = np.pad(self._table, [(0, 0), (0, size), (0, 0)])
            self._table[:, known:size] = added
            self._rows = Rows(*self._table[:, :size])
        return rows.take(which)

    def _tilt(self, slot: Indices, state: Indices, left: Floats, now: Floats) -> Rows:
        """Bold draws go by mass times worth, though some stay as they are.

        Where worth rises, some favour long times besides: it may rise further than the guide sees.
        """
        guide, law = self._guide, self._guide.machine.law[slot, state]
        masses, edges = guide.grid.masses[law], guide.grid.edges[law]
        slot, states, left, now = (x.repeat(edges.shape[1], -1) for x in (slot, state, left, now))
        left[slot, np.arange(edges.size)] = edges.ravel()
        worth = guide.worth(states, left, now)
        both = np.reshape([worth, guide.value(states, left, now, worth)], (2, *edges.shape))
        worth, value = both[..., :-1] + both[..., 1:] + 1e-300
        worth, value = (x / x.max(axis=1, keepdims=True) + 1e-200 for x in (worth, value))
        long = masses * edges[:, 1:]
        rises = np.average(worth, 1, long) > 1.05 * np.average(worth, 1, masses)
        long, stakes = np.where(rises[:, None], long, masses), _shares(masses * value)
        gain = masses * (worth - 1.5 * np.average(worth, 1, masses)[:, None]).clip(min=0)
        gain = np.where(gain.any(axis=1, keepdims=True), gain, masses)
        bold = 0.45 * _shares(masses * worth) + 0.3 * _shares(gain) + 0.15 * _shares(long)
        bold += 0.1 * _shares(masses)
        favoured = 2 * stakes < bold
        share = np.divide(stakes, bold, 0 * stakes, where=favoured)
        scale = np.average(value, 1, masses)[:, None] / value
        return Rows(_shares(stakes * ~favoured), bold, share, scale)


def _shares(x: Floats) -> Floats:
    return x / x.sum(axis=1, keepdims=True)


def _cells(rng: np.random.Generator, cumulative: Floats, row: Indices) -> Indices:
    cumulative = cumulative.take(row, axis=0)
    return (cumulative > rng.random((len(row), 1)) * cumulative[:, -1:]).argmax(axis=1)
