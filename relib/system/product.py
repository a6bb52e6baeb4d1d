"""Exponential groups that share nothing: the plant is their product, built in whole arrays."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import sympy as sp

from ..model import Model
from ..model.builder import Builder
from ..model.model import from_builder
from .groups import Group, Plant
from .rules import Condition, Rules, Units
from .states import PlantState, plant_state, tally


def is_product(plant: Plant) -> bool:
    """Whether each group moves by itself, at plain rates, through every number of working units."""
    if plant.has_memory or plant.halts or plant.shares_crews:
        return False
    rates = [x for g in plant.groups for x in (g.life_rate, g.repair_rate, g.spare, g.common)]
    return all(g.life_rate != 0 for g in plant.groups) and not any(
        isinstance(x, sp.Expr) for x in rates
    )


def product_model(plant: Plant) -> Model:
    """A state's number has one digit for each group: how many of its units have failed."""
    with _no_collections():
        states, up = _states(plant)
    shape = [group.count + 1 for group in plant.groups]
    failed = np.indices(shape, np.min_scalar_type(max(shape))).reshape(len(shape), -1)
    moves = sorted(  # the solvers are quicker on sorted arcs
        ((after - before) * prod(shape[g + 1 :]), g, before, rate)
        for g, group in enumerate(plant.groups)
        for before, after, rate in _moves(plant, group)
    )
    step, group, before, rate = map(np.array, zip(*moves, strict=True))
    possible = before.astype(failed.dtype) == failed[group].T
    source, move = np.divmod(np.flatnonzero(possible), len(moves))
    return from_builder(
        Builder.of_rates(states, source, source + step[move], rate.astype(float)[move]), up
    )


def _states(plant: Plant) -> tuple[list[PlantState], list[PlantState]]:
    """All, and those that are up. Joining two parts is quicker than joining every group."""
    cut, states, up = len(plant.groups) * 2 // 3, [], []
    first, second = _combinations(plant.groups[:cut]), _combinations(plant.groups[cut:])
    for text, early in first:
        text, every = text + ", " * bool(text), early | second[0][1]  # its copies need not grow
        row = [plant_state(text + more, early, late) for more, late in second]
        up += [state for state in row if plant.is_up_with(every | state.late)]
        states += row
    return states, up


@contextmanager
def _no_collections() -> Iterator[None]:
    """So many new states would set off searches of all memory for garbage, and double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _combinations(groups: tuple[Group, ...]) -> list[tuple[str, dict[str, int]]]:
    """Each choice of the numbers of working units: as text and by name."""
    names = [group.name for group in groups]
    return [
        (", ".join(map(tally, groups, counts)), dict(zip(names, counts, strict=True)))
        for counts in product(*(range(group.count, -1, -1) for group in groups))
    ]


def _moves(plant: Plant, group: Group) -> list[tuple[int, int, object]]:
    """Failed units before and after, and the rate."""
    rules, found = Rules(replace(plant, groups=(group,))), []
    for failed in range(group.count + 1):
        units = Units(group.count - failed, mending=failed * (group.repair is not None))
        for target, rate, *_ in rules.moves(Condition((units,))):
            found.append((failed, group.count - target.units[0].working, rate))
    return found
