"""Uniformization of a large sparse chain, tick by tick."""

import math

import numpy as np
from scipy import sparse, special

from ..values import Floats
from .uniformization import stays

_STRIDE = 25  # ticks between checks
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def step_through(
    rates: sparse.csr_array, start: Floats, worth: Floats, times: Floats, steps: int, mean: bool
) -> Floats | None:
    """The expected `worth` of the chain's state. None if that takes over `steps` ticks.

    Each state's worth lies in [0, 1]. It is taken at each time, or as its `mean` up to each.
    The ticks stop early once the chain has settled, apart from a steady leak into absorbing states.
    """
    q, jump, p, worth = _ticking(rates, start, worth)
    n, last = len(p) - 2, q * float(times.max())
    seen: list[float] = []

    def answer(final: float, leak: float) -> Floats:
        course = _Course(np.array(seen), worth @ p, final, leak)
        return np.array([(course.mean if mean else course.at)(q * t) for t in times.tolist()])

    probe, probed = None, 0
    while len(seen) + probed <= steps:
        for _ in range(_STRIDE):
            seen.append(float(worth @ p))
            before, p = p, jump @ p
        # Later ticks must be unlikely even beside a tiny value, which they might raise to 1.
        unseen = special.pdtrc(len(seen) - 1, last)
        over = unseen < 1e-13 and unseen <= 1e-13 * _chances(last, len(seen)) @ seen
        if over or not p[:n].any():
            return answer(worth @ p, 0)
        if last > 2 * len(seen) and _alike(p[:n], before[:n], 1e-13):
            # A slow mode can pass for rest, but it would not let a disturbed copy come back.
            if probe is None:
                probe = p * np.random.default_rng(0).uniform(0.5, 1.5, len(p))
            while probed < len(seen) and not _alike(probe[:n], p[:n], 1e-7):
                for _ in range(_STRIDE):
                    probe = jump @ probe
                probed += _STRIDE
            if _alike(probe[:n], p[:n], 1e-7):
                leak = jump[n:, :n] @ p[:n]
                final = p[n] + (p[:n].sum() * leak[0] / leak.sum() if leak.any() else 0)
                return answer(final, leak.sum() / p[:n].sum())
    return None


def _ticking(
    rates: sparse.csr_array, start: Floats, worth: Floats
) -> tuple[float, sparse.csr_array, Floats, Floats]:
    """The rate of ticks, the transpose of P, and the start and worth in its order of states.

    Each absorbing state is split between the last two, whose worths are 1 and 0.
    """
    out = rates.sum(axis=1)
    q, live, arcs = 1.05 * float(out.max()), np.flatnonzero(out), rates.tocoo()
    # A sparse product is nearly twice as quick when rows of one length lie together.
    live = live[np.argsort(np.bincount(arcs.col, minlength=len(out))[live], kind="stable")]
    n = len(live)
    place = np.full(len(out), n, np.int32)
    place[live] = np.arange(n)
    kept = np.where(out > 0, 1, worth)
    chances = arcs.data / q
    spilt = np.bincount(place[arcs.row], chances * (1 - kept)[arcs.col], n + 2)
    moves = (chances * kept[arcs.col], (place[arcs.col], place[arcs.row]))
    jump = sparse.vstack([sparse.csr_array(moves, (n + 1, n + 2)), sparse.csr_array([spilt])])
    jump = (jump + sparse.diags_array(np.append(1 - out[live] / q, [1, 1]))).tocsr()
    return q, jump, np.bincount(place, start * kept, n + 2), np.append(worth[live], [1.0, 0.0])


def _alike(p: Floats, other: Floats, tolerance: float) -> bool:
    p, other = p / p.sum(), other / other.sum()
    return bool((abs(p - other) <= tolerance * p + 1e-280).all())


def _chances(mean: float, count: int) -> Floats:
    """Poisson's, as differences of the nearer tail: the usual way loses digits at large means."""
    k = np.arange(count)
    lower, upper = special.pdtr(k, mean), special.pdtrc(k, mean)
    return np.where(k < mean, np.diff(lower, prepend=0), -np.diff(upper, prepend=1))


class _Course:
    """The worth at each tick: first as `seen`, and after j more, then + (final - then) * gone.

    Here gone = 1 - (1 - leak)**j. The methods average it over a Poisson count with mean `ticks`.
    """

    def __init__(self, seen: Floats, then: float, final: float, leak: float) -> None:
        self.then, self.final, self.leak = then, final, leak
        self.past = _beyond(len(seen))  # a mean at which the count is surely beyond `seen`
        self.offset = len(seen) * math.log1p(-leak)
        gone = -np.expm1(np.arange(_beyond(self.past) - len(seen)) * math.log1p(-leak))
        self.worths = np.append(seen, then * (1 - gone) + final * gone)

    def at(self, ticks: float) -> float:
        if ticks <= self.past:
            worths = self.worths[: _beyond(ticks) + 1000]
            return float(_chances(ticks, len(worths)) @ worths)
        x = ticks * self.leak + self.offset if self.leak else 0
        return self.then * math.exp(-x) - self.final * math.expm1(-x)

    def mean(self, ticks: float) -> float:
        early = float(stays(min(ticks, self.past), len(self.worths)) @ self.worths)
        if ticks <= self.past:
            return early
        first = self.past * self.leak + self.offset
        width = (ticks - self.past) * self.leak if self.leak else 0
        left = math.exp(-first) * special.exprel(-width)
        gone = 1 - left
        if width < 1:  # that would cancel, but Gauss's rule is exact
            gone = -np.expm1(-first - width * (_NODES + 1) / 2) @ _WEIGHTS / 2
        share = self.past / ticks
        return float(share * early + (1 - share) * (self.then * left + self.final * gone))


def _beyond(mean: float) -> int:
    return int(mean + 12 * math.sqrt(mean) + 150)
