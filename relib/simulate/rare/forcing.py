"""The time of an exponential event that is forced to come before the next clock rings."""

from typing import NamedTuple

import numpy as np

from ...values import Floats, Indices

_LATE = 0.25  # of the draws in a long window


class Waits(NamedTuple):
    """By part of a window."""

    window: Indices
    time: Floats  # x
    stay: Floats  # exp(-rate x), over the density that x came from
    mean_stay: Floats


def forced(
    rng: np.random.Generator, rate: Floats, haste: Floats, window: Floats, brief: float
) -> Waits:
    """Times with a density proportional to exp(-(rate + haste) x).

    But a brief event may matter only if it falls just before the end of a long window, so there
    some draws crowd towards the end. If an event is likely, only a last part is treated so, which
    keeps the weight of the rest exact.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        long = (window > 50 * brief) & (rate * window < 25) & (rate > 0)
        cut = np.flatnonzero(long & (rate * window > 0.2))
        owner, last = np.append(np.arange(len(rate)), cut), 0.1 / rate.take(cut)
        begin = np.append(np.zeros(len(rate)), window.take(cut) - last)
        window, rate, haste, long = np.append(window, last), rate[owner], haste[owner], long[owner]
        window[cut], long[cut] = window.take(cut) - last, False
        pace, point = rate + haste, rng.random(len(rate))
        total = _integral(pace, window)
        wait = np.where(pace > 0, -np.log1p(-point * total * pace) / pace, point * window)
        stay = total * np.exp(np.where(haste > 0, haste * wait, 0))
        mean = _integral(rate, window)
    if len(late := np.flatnonzero(long)):
        length = window[late]
        near = np.maximum(brief, 1e-9 * length)
        span = np.log1p(length / near)
        crowded = length - near * np.expm1(span * point[late])
        wait[late] = x = np.where(rng.random(len(late)) < _LATE, crowded, wait[late])
        density = (1 - _LATE) * np.exp(-pace[late] * x) / total[late]
        stay[late] = np.exp(-rate[late] * x) / (density + _LATE / (span * (length - x + near)))
    reached = np.exp(-rate * begin)
    return Waits(owner, begin + wait.clip(0, window), reached * stay, reached * mean)


def _integral(rate: Floats, window: Floats) -> Floats:
    """Of exp(-rate x) over the window, or 0 if that is infinite."""
    return np.where(
        rate > 0, -np.expm1(-rate * window) / rate, np.where(window < np.inf, window, 0)
    )
