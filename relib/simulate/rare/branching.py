"""Weighted histories that take every way out of a state, and are then thinned or multiplied."""

from typing import NamedTuple, Self

import numpy as np

from ...values import Floats, Indices
from ..histories import Mark, OutOfEvents
from ..machine import ROUNDING, Machine
from .clocks import first_true
from .draws import Draws
from .forcing import forced
from .guide import Guide
from .tally import Tally
from .thinning import copied, pooled


class Crowd(NamedTuple):
    """Histories just after an arc."""

    root: Indices  # that each descends from
    arc: Indices
    now: Floats
    weight: Floats
    left: Floats  # by slot and history; nan for a clock whose time is yet to be drawn
    value: Floats  # the guide's guess, or nan if it is yet to be asked

    def take(self, chosen: Indices) -> Self:
        return type(self)(*(field.take(chosen, axis=-1) for field in self))


def grow(
    guide: Guide,
    origin: Mark | None,
    bins: int,
    budget: float,
    learning: bool,
    job: tuple[int, np.random.SeedSequence],
) -> Tally:
    """The reward of so many roots, which begin at the `origin` or else at the start."""
    machine, roots, rng = guide.machine, job[0], np.random.default_rng(job[1])
    tally, draws = Tally(guide, bins, learning), Draws(guide, rng)
    crowd, parents = _first(guide, rng, origin, roots, tally), None
    parent: Indices = np.arange(len(crowd.arc))
    while len(crowd.arc):
        state = machine.target.take(crowd.arc)
        worth = guide.worth(state, crowd.left, crowd.now)
        crowd = crowd._replace(value=guide.value(state, crowd.left, crowd.now, worth))
        stake = crowd.weight * crowd.value
        if tally.flows and parents:
            tally.flows.move(_place(guide, parents).take(parent), _place(guide, crowd), stake)
        if guess := tally.guess(stake.sum(), budget):
            tally.add(crowd.root, _place(guide, crowd), crowd.now, guess * stake)
        elif tally.effort > budget:
            raise OutOfEvents(min(len(state) / roots, 1))
        else:
            crowd = _balanced(guide, rng, crowd, parent, _zeal(guide, crowd, worth, tally, roots))
        if tally.flows:
            tally.flows.hold(_place(guide, crowd), crowd.weight * crowd.value)
        if guess or not len(crowd.arc):
            break
        parents = _drawn(draws, machine, crowd)
        crowd, parent = _offspring(guide, rng, parents, tally)
        tally.charge(len(parents.arc) + len(crowd.arc), len(crowd.left))
    return tally


def _place(guide: Guide, crowd: Crowd) -> Indices:
    return guide.place(guide.machine.target.take(crowd.arc), crowd.now)


def _first(
    guide: Guide, rng: np.random.Generator, origin: Mark | None, roots: int, tally: Tally
) -> Crowd:
    machine, goal, root = guide.machine, guide.goal, np.arange(roots)
    if origin is not None:
        arc, known = origin.entries(rng, root)
        left = guide.clocks.wound(arc, np.zeros((machine.slots, roots)))
        left = np.where(np.isnan(known), left, known)
        return Crowd(root, arc, np.zeros(roots), np.ones(roots), left, np.full(roots, np.nan))
    root, arc = root.repeat(len(machine.starts)), np.tile(machine.starts, roots)
    now, weight = np.zeros(len(arc)), np.tile(machine.chances, roots)
    left = guide.clocks.wound(arc, np.zeros((0, len(arc))))
    crowd = Crowd(root, arc, now, weight, left, now + np.nan)
    tally.add(root, _place(guide, crowd), now, weight * goal.lump[arc])
    if goal.stops is not None:
        weight[goal.stops[arc]] = 0
    return crowd


def _zeal(guide: Guide, crowd: Crowd, worth: Floats, tally: Tally, roots: int) -> Floats:
    """Histories for each unit of stake: about `roots` in all, or fewer as the reward comes in."""
    promise = crowd.weight @ worth
    whole = promise + guide.sight * tally.total + 1e-300
    worth = worth * (roots / whole * min(1, 30 * promise / whole))  # the last few are thinned out
    if guide.sight < 1:
        worth *= 3
    if guide.zoom > 1:
        worth /= np.maximum(1 - crowd.now / guide.goal.end, 1 / guide.zoom)
    if guide.is_long:  # a history that sends out the branches is not thinned in their favour
        worth = np.maximum(worth, worth > 0)
    return worth / crowd.value


def _balanced(
    guide: Guide, rng: np.random.Generator, crowd: Crowd, parent: Indices, zeal: Floats
) -> Crowd:
    """Histories of like promise."""
    stake = pooled(rng, parent, crowd.weight * crowd.value, zeal)
    if guide.is_long and len(live := np.flatnonzero(stake)):  # a branch that is back rejoins it
        state = guide.machine.target.take(crowd.arc.take(live))
        kin = np.unique(crowd.root.take(live) * guide.machine.size + state, return_inverse=True)[1]
        stake[live] = pooled(rng, kin, stake.take(live), zeal.take(live))
    chosen, factor = copied(rng, crowd.root, stake * zeal)
    crowd = crowd.take(chosen)
    return crowd._replace(weight=stake.take(chosen) * factor / crowd.value)


def _drawn(draws: Draws, machine: Machine, crowd: Crowd) -> Crowd:
    """With a time on every clock."""
    while len(fresh := np.flatnonzero(np.isnan(crowd.left).any(axis=0))):
        _, arc, now, _, left, _ = crowd.take(fresh)
        slot = first_true(np.isnan(left))
        more, times, share = draws(slot, machine.target.take(arc), left, now)
        if len(more):
            size, slot = len(crowd.arc), np.append(slot, slot.take(more))
            crowd = crowd.take(np.append(np.arange(size), fresh.take(more)))
            fresh = np.append(fresh, np.arange(size, len(crowd.arc)))
        crowd.left[slot, fresh], crowd.value[fresh] = times, np.nan
        crowd.weight[fresh] *= share
    return crowd


def _offspring(
    guide: Guide, rng: np.random.Generator, crowd: Crowd, tally: Tally
) -> tuple[Crowd, Indices]:
    """Each exponential arc, forced to come before the next ring, and each branch of that ring.

    With them comes the parent of each.
    """
    machine, goal, (root, entry, now, weight, left, _) = guide.machine, guide.goal, crowd
    state, place = machine.target.take(entry), _place(guide, crowd)
    window, winner = guide.clocks.next_ring(rng, state, left)
    rings = (window < np.inf) & (now + window <= goal.end * (1 + ROUNDING))
    window = np.where(rings, window, np.maximum(goal.end - now, 0))
    rate = machine.rate.take(state)
    haste = _haste(guide, crowd, rate, window)
    owner, wait, stay, mean_stay = forced(rng, rate, haste, window, guide.brief)
    with np.errstate(invalid="ignore"):
        lasts = weight * np.exp(-np.fmax(rate * window, 0))
    weight = weight.take(owner)
    if goal.rate.any():
        earned = weight * (stay if tally.pace else mean_stay) * goal.rate.take(state.take(owner))
        tally.add(root.take(owner), place.take(owner), now.take(owner) + wait, earned)
    if goal.final.any():
        tally.add(root, place, now, lasts * ~rings * goal.final.take(state))

    ringing = np.flatnonzero(rings)
    parent = np.append(owner, ringing)
    choice = state.take(parent) * (1 + machine.slots)
    choice[len(owner) :] += winner.take(ringing)
    first = machine.first.take(choice)
    count = machine.first.take(choice + 1) - first
    way = np.arange(len(choice)).repeat(count)
    arc = machine.choices.take((first - count.cumsum() + count).take(way) + np.arange(len(way)))
    parent, wait = parent.take(way), np.append(wait, window.take(ringing)).take(way)
    weight = np.append(weight * stay, lasts.take(ringing)).take(way) * machine.weight.take(arc)
    left = guide.clocks.run_down(state.take(parent), left.take(parent, axis=1), wait)
    left = guide.clocks.wound(arc, left)
    crowd = Crowd(root.take(parent), arc, now.take(parent) + wait, weight, left, wait + np.nan)
    if goal.lump.any():
        tally.add(crowd.root, place.take(parent), crowd.now, weight * goal.lump.take(arc))
    if goal.mark:
        weight[goal.mark.follows(machine, arc, left)] = 0
    if goal.stops is not None:
        weight[goal.stops.take(arc)] = 0
    return crowd, parent


def _haste(guide: Guide, crowd: Crowd, rate: Floats, window: Floats) -> Floats:
    """The rate at which a history loses value as its clocks run down, as far as is safe."""
    haste = np.zeros(len(rate))
    if not (len(crowd.left) and guide.may_hurry):
        return haste
    timed = np.flatnonzero((window > 0) & (window < np.inf) & (rate > 0))
    rate, window, before = rate.take(timed), window.take(timed), crowd.value.take(timed)
    step, unknown = np.minimum(0.4 * window, 0.7 / rate), np.flatnonzero(np.isnan(before))
    _, arc, now, _, left, _ = crowd.take(np.append(timed, timed.take(unknown)))
    state = guide.machine.target.take(arc)
    left = guide.clocks.run_down(state, left, np.append(step, np.zeros(len(unknown))))
    later, before[unknown] = np.split(
        guide.value(state, left, now, guide.worth(state, left, now)), [len(step)]
    )
    loss = np.maximum(np.log(before) - np.log(later), 0)
    haste[timed] = np.minimum(loss, 0.8 * rate * step + 6 * step / window) / step
    return haste
