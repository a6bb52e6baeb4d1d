"""Each law cut into cells of growing width, so that any cell can be drawn more often."""

import numpy as np

from ...errors import ModelError
from ...laws import Atoms, Numeric
from ...values import Floats, Indices


class Grid:
    """By law: the `edges` from zero to far out in its tail, and the `masses` between them."""

    def __init__(self, laws: list[Numeric], typical: Floats, brief: float, cells: int) -> None:
        self.laws, self.cells = laws, cells
        self.edges, self._below, self._above = np.zeros((3, len(laws), cells + 1))
        self.shares = np.zeros(self.edges.shape)  # of each edge, in the mean over a fresh clock
        self.masses = np.zeros((len(laws), cells))
        for i, law in enumerate(laws):
            mean = typical[i] or brief / 1000
            first = max(min(mean, brief), 1e-9 * mean) / 32
            self.edges[i, 1:] = np.geomspace(first, _far(law) or mean, cells)
            self._cut(i, law)
        self._first = np.log(self.edges[:, 1])
        self._step = np.log(self.edges[:, 2]) - self._first

    def _cut(self, i: int, law: Numeric) -> None:
        above, below, edges = self._above[i], self._below[i], self.edges[i]
        with np.errstate(all="ignore"):
            above[0], above[1:] = 1, law.survival(edges[1:])
            below[:] = 1 - above if isinstance(law, Atoms) else np.nan_to_num(law.cdf(edges))
        self.masses[i] = np.where(above[1:] > 0.5, np.diff(below), -np.diff(above)).clip(min=0)
        upper = 1 if isinstance(law, Atoms) else 0.5
        self.shares[i, 1:] += upper * self.masses[i]
        self.shares[i, :-1] += (1 - upper) * self.masses[i]

    def place(self, law: Indices, times: Floats) -> Floats:
        """Where each time lies among the edges. A nan lies one beyond the last."""
        place = 1 + (np.log(times + 1e-300) - self._first.take(law)) / self._step.take(law)
        return np.fmin(np.minimum(np.maximum(place, 1), self.cells), self.cells + 1)

    def within(self, i: int, cell: Indices, point: Floats) -> Floats:
        """The law's quantiles at a point of each cell, counted from its nearer tail."""
        law, part = self.laws[i], point * self.masses[i, cell]
        above = self._above[i, cell + 1] + part
        if isinstance(law, Atoms):
            tails = law.masses[::-1].cumsum()
            return law.times[::-1].take(np.searchsorted(tails, above, side="right"), mode="clip")
        times, early = np.empty(len(cell)), self._above[i, cell + 1] > 0.5
        with np.errstate(all="ignore"):
            if early.any():
                times[early] = law.quantile((self._below[i, cell] + part)[early])
            times[~early] = law.tail_quantile(above[~early])
        return np.fmax(np.fmin(times, self.edges[i, cell + 1]), self.edges[i, cell])


def _far(law: Numeric) -> float:
    """The last time, or one as far out in the tail as the law can tell."""
    if law.span[1] < np.inf:
        return law.span[1]
    if isinstance(law, Atoms):
        raise ModelError("rare=True cannot list the times of so wide a discrete law; use a density")
    with np.errstate(all="ignore"):
        times = law.tail_quantile([1e-9, 1e-15, 1e-25, 1e-40])
    return float(times[times < 1e100 * times[0]].max())


def place_among(series: Floats, times: Floats) -> Floats:
    """Where each time lies in a geometric series."""
    times = np.minimum(np.maximum(times, series[0]), series[-1])
    return np.log(times / series[0]) / np.log(series[1] / series[0])


def between(table: Floats, row: Indices, place: Floats) -> Floats:
    """Linear interpolation along the rows of a table."""
    column = np.minimum(place.astype(int), table.shape[1] - 2)
    cell = row * table.shape[1] + column
    low = table.take(cell)
    return low + (place - column) * (table.take(cell + 1) - low)
