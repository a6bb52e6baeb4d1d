"""Weighted histories, thinned and multiplied so that each holds about one unit of promise.

A history's promise x is its stake times the zeal with which it is followed. No step here changes
the mean of a stake.
"""

import numpy as np

from ...values import Floats, Indices
from .goal import GROUPS

_LIGHT = 0.5  # less promise than this is thinned
_LAST = 0.1  # a group's last light history may die out below this
_ALIKE = 3  # zeals within this factor count as the same


def pooled(rng: np.random.Generator, family: Indices, stake: Floats, zeal: Floats) -> Floats:
    """New stakes, after the light members of each family have been thinned at its own expense.

    Those like the family's head draw lots by stake for its place. Of those that are followed more
    keenly at most one goes on, and the head makes up the difference. So the family keeps its stake:
    left to chance, that of a long history would wander further at every event.
    """
    x, size = stake * zeal, int(family.max(initial=0)) + 1
    head = _winners(family, x, size)
    bar, light = zeal.take(head).take(family), (x < _LIGHT) & (x > 0)
    keener = light & (zeal >= _ALIKE * bar)
    alike = light & ~keener & (_ALIKE * zeal > bar)
    alike[head] = x.take(head) > 0
    kept = np.bincount(family, stake * alike, size)
    total = np.bincount(family, x * keener, size)
    price = np.maximum(total, 1)
    pays = _ALIKE * kept * zeal.take(head) >= price
    keener &= pays.take(family)

    new = np.where(alike | keener, 0, stake)
    if len(rare := np.flatnonzero(keener)):
        own = family.take(rare)
        kept += np.bincount(own, stake.take(rare), size)
        lucky = np.flatnonzero(rng.random(size) < total * pays)
        chosen = rare.take(_drawn(rng, own, x.take(rare), size).take(lucky))
        new[chosen] = price.take(lucky) / zeal.take(chosen)
        kept[lucky] = np.maximum(kept.take(lucky) - new.take(chosen), 0)  # but for rounding
    usual = np.flatnonzero(alike)
    heirs = np.flatnonzero(kept)
    chosen = _drawn(rng, family.take(usual), stake.take(usual), size).take(heirs)
    new[usual.take(chosen)] = kept.take(heirs)
    return new


def copied(rng: np.random.Generator, root: Indices, x: Floats) -> tuple[Indices, Floats]:
    """Each history as often as it goes on, and the factor of each copy's weight.

    The light ones of a group share out a whole number of places, so the group keeps its promise.
    """
    mean = np.where(x < 2, 1.0 * (x > 0), x.round())  # number of copies
    light = np.flatnonzero((x > 0) & (x < _LIGHT))
    group = (root.take(light) % GROUPS).astype(np.uint8)
    light, group = light.take(group.argsort(kind="stable")), np.sort(group, kind="stable")
    total = np.bincount(group, x.take(light), GROUPS)
    places = np.maximum(total.round(), 1) / np.maximum(total, _LAST)
    mean[light] = chance = x.take(light) * places.take(group)
    copies, reach = mean.astype(int), chance.cumsum() + rng.random(GROUPS).take(group)
    copies[light] = np.floor(reach) - np.floor(reach - chance)
    chosen = np.arange(len(x)).repeat(copies)
    return chosen, 1 / mean.take(chosen)


def _drawn(rng: np.random.Generator, family: Indices, odds: Floats, size: int) -> Indices:
    """One member of each family, in proportion to the odds."""
    return _winners(family, odds / (rng.standard_exponential(len(odds)) + 1e-30), size)


def _winners(family: Indices, score: Floats, size: int) -> Indices:
    """The member with the highest score in each family."""
    best, winner = np.zeros(size), np.zeros(size, int)
    np.maximum.at(best, family, score)
    found = np.flatnonzero(score == best.take(family))
    winner[family.take(found)] = found
    return winner
