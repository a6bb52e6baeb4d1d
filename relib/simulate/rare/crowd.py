"""Weighted histories, and their move along an arc."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...values import Floats, Indices
from .guide import Guide
from .tally import Tally


class Crowd(NamedTuple):
    """Histories just after an arc."""

    root: Indices  # that each descends from
    parent: Indices  # that it comes from, among those that were left by the last thinning
    arc: Indices
    now: Floats
    weight: Floats
    left: Floats  # by slot and history; nan for a clock whose time is yet to be drawn
    value: Floats  # the guide's guess, or nan if it is yet to be asked

    def take(self, chosen: Indices) -> Self:
        return type(self)(*(field.take(chosen, axis=-1) for field in self))


def joined(crowds: Sequence[Crowd]) -> Crowd:
    slots = max(len(x.left) for x in crowds)

    def filled(x: Crowd) -> Crowd:
        empty = np.full((slots - len(x.left), len(x.arc)), np.inf)
        return x._replace(left=np.vstack([x.left, empty])) if len(empty) else x

    return Crowd(*(np.concatenate(x, axis=-1) for x in zip(*map(filled, crowds), strict=True)))


def moved(
    guide: Guide, tally: Tally, crowd: Crowd, wait: Floats, arc: Indices, weight: Floats
) -> Crowd:
    """After each history's wait and arc, with this weight, or none if it ends there."""
    machine, goal, clocks = guide.machine, guide.goal, guide.clocks
    left = clocks.wound(arc, clocks.run_down(machine.target.take(crowd.arc), crowd.left, wait))
    now = crowd.now + wait
    if goal.lump.any():
        tally.add(crowd.root, crowd.parent, now, weight * goal.lump.take(arc))
    weight = np.where(goal.ends(machine, arc, left), 0, weight)
    return Crowd(crowd.root, crowd.parent, arc, now, weight, left, now + np.nan)
