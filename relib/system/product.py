"""Exponential groups that share nothing: the plant is their product, built in whole arrays."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from ..model import Model
from ..model.builder import Builder
from ..model.model import from_builder
from .groups import Group, Plant
from .rules import Condition, Rules, Units
from .states import plant_state, tally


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
    half = len(plant.groups) // 2  # joining two halves is quicker than joining every group
    first, second = _combinations(plant.groups[:half]), _combinations(plant.groups[half:])
    states, up = [], []
    with _no_collections():
        for text, counts, working in first:
            text += ", " * bool(text)
            for more_text, more_counts, more_working in second:
                states.append(plant_state(text + more_text, plant.names, counts + more_counts))
                if plant.is_up_with(working | more_working):
                    up.append(states[-1])
    shape = [group.count + 1 for group in plant.groups]
    numbers = np.arange(len(states), dtype=np.int32).reshape(shape)
    sources, targets, rates = [], [], []
    for g, group in enumerate(plant.groups):
        for failed, after, rate in _moves(plant, group):
            sources.append(numbers.take(failed, g).ravel())
            targets.append(numbers.take(after, g).ravel())
            rates.append(np.full(len(sources[-1]), rate, float))
    source = np.concatenate(sources)
    order = np.argsort(source, kind="stable")  # the solvers are quicker on sorted arcs
    columns = (np.concatenate(parts)[order] for parts in (sources, targets, rates))
    return from_builder(Builder.of_rates(states, *columns), up)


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


def _combinations(groups: tuple[Group, ...]) -> list[tuple[str, tuple[int, ...], dict[str, int]]]:
    """Each choice of the numbers of working units: as text, in order, and by name."""
    names = [group.name for group in groups]
    return [
        (", ".join(map(tally, groups, counts)), counts, dict(zip(names, counts, strict=True)))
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
