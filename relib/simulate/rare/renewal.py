"""A long period, put together from one cycle.

The time w and reward g of a cycle, and w0 and g0 of the way to the first, are on a grid of times.
"""

import numpy as np
import scipy

from ...values import Floats


def reward_by(end: float, fatal: bool, w0: Floats, w: Floats, g0: Floats, g: Floats) -> float:
    """G0(t) + (g * U)(t), where U(t) is the mean number of cycles begun."""
    return float(g0.sum() + g[::-1] @ _cycles(end, fatal, w0, w, g0, g))


def rate_at(end: float, w0: Floats, w: Floats, g0: Floats, g: Floats) -> float:
    """The derivative of that. The last time of the grid holds half a step."""
    begun = np.gradient(_cycles(end, False, w0, w, g0, g))
    return float(2 * g0[-1] + g[::-1] @ begun) * (len(w) - 1) / end


def _cycles(end: float, fatal: bool, w0: Floats, w: Floats, g0: Floats, g: Floats) -> Floats:
    """U, since all time is spent somewhere: t = W0(t) + (w * U)(t) + the time since a failure."""
    step, n = end / (len(w) - 1), np.arange(len(w))
    time, spent = n * step - (w0.cumsum() - w0 / 2), w
    time[-1] -= w0[-1] / 2  # all of the last lies before the end
    if fatal:  # the reward is the chance of failure, whose integral is the time since
        late = 0.5 if step * g.sum() < w.sum() else 1  # the trapezium rule, where it is stable
        time = time - step * ((g0.cumsum() - g0 / 2).cumsum() - (1 - late) * g0.cumsum())
        spent = w + step * (g.cumsum() - (1 - late) * g)
    time[0] = 0
    return scipy.signal.lfilter([1.0], spent, time)
