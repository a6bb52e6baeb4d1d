"""What a history earns, and the model as a Markov chain in which to guess at that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...values import Floats, Indices, Mask
from ..histories import Mark
from ..machine import due
from ..reach import Reach

GROUPS = 100  # of roots, for the error
TINY, NOTHING = 1e-290, -640  # added before a logarithm, and a logarithm that stands for zero


@dataclass(frozen=True)
class Goal:
    """The reward of a history, up to the `mark`, the time `end` or an arc that `stops` it."""

    rate: Floats  # by state
    lump: Floats  # by arc, the starts among them
    final: Floats  # by state, for being there at the end
    mark: Mark | None = None
    end: float = np.inf
    stops: Mask | None = None


class Chain(NamedTuple):
    """The model as if every law were exponential, with the end as one more clock."""

    arcs: Indices
    source: Indices
    target: Indices
    rate: Floats
    goes_on: Floats  # the chance that the arc does not end the cycle


def as_exponential(reach: Reach, mark: Mark | None, end: float) -> Chain:
    machine, arcs = reach.machine, reach.arcs
    source, rate, timed = machine.source[arcs], machine.weight[arcs], machine.winner[arcs] > 0
    place = machine.winner[arcs[timed]] - 1, source[timed]
    means = due(machine.typical[machine.law[place]], machine.speed[place])
    times = np.concatenate([1 / rate[~timed], means[means > 0], [end]])
    rate[timed] /= np.maximum(means, 1e-3 * min(times.min(), 1e300))  # none is instant
    goes_on = 1 - mark.share * mark.may_follow(machine, arcs) if mark else np.ones(len(arcs))
    return Chain(arcs, source, machine.target[arcs], rate, goes_on)
