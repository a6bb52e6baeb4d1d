"""Weighted histories that take every way out of a state, and are then thinned or multiplied."""

from typing import NamedTuple, Self

import numpy as np

from ...values import Floats, Indices
from ..histories import OVERHEAD, Mark, OutOfEvents
from ..machine import ROUNDING, Machine, due
from .draws import Draws
from .forcing import forced
from .goal import GROUPS
from .guide import Flows, Guide
from .thinning import copied, pooled


class Crowd(NamedTuple):
    """Histories just after an arc."""

    root: Indices  # that each descends from
    arc: Indices
    now: Floats
    weight: Floats
    left: Floats  # by slot and history; nan for a clock whose time is yet to be drawn

    def take(self, chosen: Indices) -> Self:
        return type(self)(*(field.take(chosen, axis=-1) for field in self))


class Tally:
    """Rewards by group, each shared between the two nearest of `bins` + 1 evenly spaced times."""

    def __init__(self, machine: Machine, bins: int, end: float) -> None:
        self.sums, self.pace = np.zeros((GROUPS, bins + 1)), bins / end
        self.flows = Flows(*map(np.zeros, [machine.size] * 3 + [len(machine.target)]))
        self.total = self.effort = self.overhead = 0.0

    def add(self, root: Indices, state: Indices, time: Floats, amount: Floats) -> None:
        earning = np.flatnonzero(amount)
        group, amount = root.take(earning) % GROUPS, amount.take(earning)
        self.total += amount.sum()
        np.add.at(self.flows.earned, state.take(earning), amount)
        if not self.pace:
            self.sums[:, 0] += np.bincount(group, amount, GROUPS)
            return
        place = time.take(earning) * self.pace
        column = np.minimum(place.astype(int), self.sums.shape[1] - 2)
        np.add.at(self.sums, (group, column), amount * (column + 1 - place))
        np.add.at(self.sums, (group, column + 1), amount * (place - column))


def grow(
    guide: Guide,
    origin: Mark | None,
    bins: int,
    budget: float,
    job: tuple[int, np.random.SeedSequence],
) -> Tally:
    """The reward of so many roots, which begin at the `origin` or else at the start."""
    roots, rng = job[0], np.random.default_rng(job[1])
    tally, draws = Tally(guide.machine, bins, guide.goal.end), Draws(guide, rng)
    crowd = _first(guide, rng, origin, roots, tally)
    parent: Indices = np.arange(len(crowd.arc))
    while len((crowd := _balanced(guide, rng, crowd, parent, tally, roots)).arc):
        alive = len(crowd.arc)
        crowd, parent = _offspring(guide, rng, _drawn(draws, guide.machine, crowd), tally)
        each = 1.2 + len(crowd.left) * (1.8 if guide.overlap else 0.7 if guide.may_hurry else 0.3)
        tally.overhead += 2.5 * OVERHEAD * each
        tally.effort += (2.5 * OVERHEAD + alive + len(crowd.arc)) * each
        if tally.effort > budget:
            raise OutOfEvents(min(alive / roots, 1))
    return tally


def _first(
    guide: Guide, rng: np.random.Generator, origin: Mark | None, roots: int, tally: Tally
) -> Crowd:
    machine, goal, root = guide.machine, guide.goal, np.arange(roots)
    if origin is not None:
        arc, known = origin.entries(rng, root)
        left = _wound(machine, arc, np.zeros((machine.slots, roots)))
        left = np.where(np.isnan(known), left, known)
        return Crowd(root, arc, np.zeros(roots), np.ones(roots), left)
    root, arc = root.repeat(len(machine.starts)), np.tile(machine.starts, roots)
    now, weight = np.zeros(len(arc)), np.tile(machine.chances, roots)
    tally.add(root, machine.target[arc], now, weight * goal.lump[arc])
    if goal.stops is not None:
        weight[goal.stops[arc]] = 0
    return Crowd(root, arc, now, weight, _wound(machine, arc, np.zeros((0, len(arc)))))


def _balanced(
    guide: Guide, rng: np.random.Generator, crowd: Crowd, parent: Indices, tally: Tally, roots: int
) -> Crowd:
    """About `roots` histories of like promise, or fewer as the reward comes in."""
    state, flows = guide.machine.target.take(crowd.arc), tally.flows
    if not len(state):
        return crowd
    worth = guide.worth(state, crowd.left, crowd.now)
    value, promise = guide.value(state, worth), crowd.weight @ worth
    whole = promise + guide.sight * tally.total + 1e-300
    worth *= roots / whole * min(1, 30 * promise / whole)  # the last few are not all waited for
    if guide.sight < 1:
        worth *= 3
    if guide.zoom > 1:
        worth /= np.maximum(1 - crowd.now / guide.goal.end, 1 / guide.zoom)
    if guide.is_long:  # a history that sends out the branches is not thinned in their favour
        worth = np.maximum(worth, worth > 0)
    stake, zeal = crowd.weight * value, worth / value
    if tally.effort:
        np.add.at(flows.passed, crowd.arc, stake)
    stake = pooled(rng, parent, stake, zeal)
    if guide.is_long and len(live := np.flatnonzero(stake)):  # a branch that is back rejoins it
        kin = np.unique((crowd.root * guide.machine.size + state)[live], return_inverse=True)[1]
        stake[live] = pooled(rng, kin, stake.take(live), zeal.take(live))
    chosen, factor = copied(rng, stake * zeal)
    state, stake = state.take(chosen), stake.take(chosen) * factor
    np.add.at(flows.visits, state, 1.0)
    np.add.at(flows.held, state, stake)
    return crowd.take(chosen)._replace(weight=stake / value.take(chosen))


def _drawn(draws: Draws, machine: Machine, crowd: Crowd) -> Crowd:
    """With a time on every clock."""
    for slot in range(len(crowd.left)):
        if (fresh := np.isnan(crowd.left[slot])).any():
            ready, waiting = np.flatnonzero(~fresh), np.flatnonzero(fresh)
            _, arc, now, _, left = crowd.take(waiting)
            who, times, share = draws(slot, machine.target.take(arc), left, now)
            crowd = crowd.take(np.append(ready, waiting.take(who)))
            crowd.left[slot, len(ready) :] = times
            crowd.weight[len(ready) :] *= share
    return crowd


def _offspring(
    guide: Guide, rng: np.random.Generator, crowd: Crowd, tally: Tally
) -> tuple[Crowd, Indices]:
    """Each exponential arc, forced to come before the next ring, and each branch of that ring.

    With them comes the parent of each.
    """
    machine, goal, (root, entry, now, weight, left) = guide.machine, guide.goal, crowd
    state = machine.target.take(entry)
    speed = machine.speed[: len(left)].take(state, axis=1)
    waits = due(left, speed) if machine.form.speeds else left
    window, winner = waits.min(axis=0, initial=np.inf), np.ones(len(state), int)
    if len(left) > 1:
        winner += waits.argmin(axis=0)
    if len(left) > 1 and machine.may_tie:
        winner = machine.break_ties(rng, state, winner, waits, left)
    rings = (window < np.inf) & (now + window <= goal.end * (1 + ROUNDING))
    window = np.where(rings, window, np.maximum(goal.end - now, 0))
    rate = machine.rate.take(state)
    haste = _haste(guide, crowd, speed, rate, window)
    owner, wait, stay, mean_stay = forced(rng, rate, haste, window, guide.brief)
    with np.errstate(invalid="ignore"):
        lasts = weight * np.exp(-np.fmax(rate * window, 0))
    weight, here = weight.take(owner), state.take(owner)
    if goal.rate.any():
        earned = weight * (stay if tally.pace else mean_stay) * goal.rate.take(here)
        tally.add(root.take(owner), here, now.take(owner) + wait, earned)
    if goal.final.any():
        tally.add(root, state, now, lasts * ~rings * goal.final.take(state))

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
    worn = wait * speed.take(parent, axis=1) if machine.form.speeds else wait
    left = _wound(machine, arc, np.maximum(left.take(parent, axis=1) - worn, 0))
    crowd = Crowd(root.take(parent), arc, now.take(parent) + wait, weight, left)
    if goal.lump.any():
        tally.add(crowd.root, state.take(parent), crowd.now, weight * goal.lump.take(arc))
    if goal.mark:
        weight[goal.mark.follows(machine, arc, left)] = 0
    if goal.stops is not None:
        weight[goal.stops.take(arc)] = 0
    return crowd, parent


def _haste(guide: Guide, crowd: Crowd, speed: Floats, rate: Floats, window: Floats) -> Floats:
    """The rate at which a history loses value as its clocks run down, as far as is safe."""
    haste, state = np.zeros(len(rate)), guide.machine.target.take(crowd.arc)
    if not (len(crowd.left) and guide.may_hurry):
        return haste
    timed = np.flatnonzero((window > 0) & (window < np.inf) & (rate > 0))
    rate, window, left = rate.take(timed), window.take(timed), crowd.left.take(timed, axis=1)
    step, twice = np.minimum(0.4 * window, 0.7 / rate), np.tile(timed, 2)
    left, state = (
        np.hstack([left, (left - step * speed.take(timed, axis=1)).clip(min=0)]),
        state.take(twice),
    )
    value = guide.value(state, guide.worth(state, left, crowd.now.take(twice)))
    now, then = np.log(value).reshape(2, -1)
    haste[timed] = (
        np.minimum((now - then).clip(min=0), 0.8 * rate * step + 6 * step / window) / step
    )
    return haste


def _wound(machine: Machine, arc: Indices, old: Floats) -> Floats:
    """The time left just after each arc, in as many slots as are in use."""
    used = int(machine.held.take(machine.target.take(arc)).max(initial=0))
    fixed = np.where(machine.low == machine.high, machine.low, np.nan)
    left, keep = (
        fixed.take(machine.draw[:used].take(arc, axis=1)),
        machine.keep[:used].take(arc, axis=1),
    )
    if len(old):
        left = np.where(keep >= 0, old.take(keep * len(arc) + np.arange(len(arc))), left)
    return left
