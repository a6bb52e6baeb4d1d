"""Many events in a row, at the cost of plain ones, for histories that have far to go.

A stride keeps to the `Routine`, and its weight loses the chance of anything else. That weight goes
to branches, which leave from a few of its events by a long time or a rare arc.
"""

import numpy as np
from scipy import special

from ...values import Floats, Indices, Mask
from ..machine import ROUNDING
from .crowd import Crowd, moved
from .guide import Guide
from .routine import Path, Routine
from .tally import Tally

_EVENTS, _BRANCHES = 32, 6  # in a stride, the latter of each kind
_NEAR = 8  # events before the end or a slow clock's ring, which are taken one at a time
_MANY = 1500  # events in a usual history, up to which single steps are as good
_RISE = 1.5  # in the logarithm of the guess, after which a history should be multiplied
_LUCK = 0.2  # the mean square of a stride's relative gain, above which single steps do better
_PART = 3000  # histories whose paths are kept at once


class Unsteady(Exception):
    """Strides do not suit the model. Its argument is the effort that it took to find that out."""


class Strides:
    def __init__(self, guide: Guide, rng: np.random.Generator, tally: Tally) -> None:
        self._guide, self._rng, self._tally, self._routine = guide, rng, tally, Routine(guide, rng)
        self._stakes = np.empty(0)  # of those that made the last, and 0 for the others
        self._made = self._events = self._luck = 0.0

    def __call__(self, crowd: Crowd) -> tuple[Crowd, list[Crowd]]:
        """Those that must go one event at a time, and what has become of the others."""
        guide = self._guide
        ready = self._may_go_on(crowd.arc, crowd.left, crowd.now, 2 * _NEAR)
        if guide.events < _MANY:  # then only a long repair or a distant test is worth it
            state, left = guide.machine.target.take(crowd.arc), crowd.left
            idle = guide.clocks.idle[: len(left)].take(state, axis=1)
            longest = left.max(
                axis=0, initial=0, where=left < np.where(idle, guide.goal.end, np.inf)
            )
            ready &= longest * guide.machine.rate.take(state) > 2 * _NEAR
        if ready.mean() < 0.2:  # a stride of a few costs as much as a step of all
            return crowd, []
        self._stakes = np.where(ready, crowd.weight * crowd.value, 0)
        parts = np.array_split(np.flatnonzero(ready), 1 + ready.sum() // _PART)
        done = [x for part in parts for x in self._stride(crowd.take(part))]
        return crowd.take(np.flatnonzero(~ready)), done

    def are_worthwhile(self, parent: Indices, stake: Floats) -> bool:
        """Given what came of the last: whether strides go far enough, and keep their stakes.

        They do not where each event counts, as in a queue that must climb against the odds.
        """
        who = np.flatnonzero(self._stakes)
        gain = np.bincount(parent, stake, len(self._stakes))[who] / self._stakes[who] - 1
        self._made += len(who)
        self._luck += (gain.clip(0, 10) ** 2).sum()
        return self._luck < _LUCK * (self._made + 500) and self._events > 4 * (self._made - 500)

    def _may_go_on(self, arc: Indices, left: Floats, now: Floats, events: int) -> Mask:
        """Whether all is routine for so many more."""
        routine, state = self._routine, self._guide.machine.target.take(arc)
        time = self._guide.goal.end - now
        if routine.slow.any():
            rings = np.where(routine.slow[: len(left)].take(state, axis=1), left, np.inf)
            time = np.minimum(time, rings.min(axis=0, initial=np.inf))
        return routine.safe.take(arc) & (time > events / (routine.pace + 1e-300).take(state))

    def _stride(self, crowd: Crowd) -> list[Crowd]:
        """Those that go on, and their branches. Arrays are by event and history."""
        machine, goal, routine = self._guide.machine, self._guide.goal, self._routine
        self._tally.charge_stride(_EVENTS, len(crowd.arc), len(crowd.left))
        arc, left, wait = path = routine.walk(crowd.arc, crowd.left, _EVENTS)
        state, now = machine.target.take(arc[:-1]), np.vstack([crowd.now, wait]).cumsum(axis=0)
        taken, late, over = self._read(path, now)
        self._events += taken.sum()
        wait = np.where(late, (goal.end - now[:-1]).clip(min=0), wait) * taken
        long, leak = routine.long.take(arc[:-1]) * taken, routine.rare.rate.take(state)
        long[0] *= np.isnan(crowd.left).any(axis=0)
        weight = np.vstack([crowd.weight, (1 - long) * np.exp(-leak * wait)]).cumprod(axis=0)
        stay = weight[:-1] * (1 - long) * wait * special.exprel(-leak * wait)

        def at(row: Indices, who: Indices, weight: Floats) -> Crowd:
            fields = arc[row, who], now[row, who], weight, left[:, row, who], weight + np.nan
            return Crowd(crowd.root.take(who), crowd.parent.take(who), *fields)

        def earn(time: Floats, amount: Floats) -> None:
            who = np.nonzero(amount)[1]
            earning = time[amount > 0], amount[amount > 0]
            self._tally.add(crowd.root.take(who), crowd.parent.take(who), *earning)

        if goal.rate.any():
            earn(now[:-1] + wait * self._rng.random(wait.shape), stay * goal.rate.take(state))
        if goal.final.any():
            earn(now[:-1], weight[1:] * (taken & late) * goal.final.take(state))
        if goal.lump.any():
            earn(now[1:], weight[1:] * (taken & ~late) * goal.lump.take(arc[1:]))

        row, who, mass = self._picked(weight[:-1] * long)
        longer = at(row, who, mass)
        longer = self._with_time(longer, *routine.long_times(longer.arc))
        row, who, mass = self._picked(lost := stay * leak)
        rare = self._by_rare_arcs(at(row, who, mass), wait[row, who])
        # A history makes up for the luck of its branches, or its weight would wander for ever.
        lost, found = lost.sum(axis=0), np.bincount(who, mass, len(crowd.arc))
        last = weight[-1] + (lost - found) * (lost < weight[-1])
        who = np.flatnonzero(~(taken & over).any(axis=0))
        onward = at(taken.sum(axis=0).take(who), who, last.take(who))
        return [self._with_time(onward, np.nan, 1), longer, rare]

    def _read(self, path: Path, now: Floats) -> tuple[Mask, Mask, Mask]:
        """The stays that belong to the stride, that outlast the period, and that end a history."""
        guide, (arc, left, _) = self._guide, path
        late = now[1:] > guide.goal.end * (1 + ROUNDING)
        over = late | guide.goal.ends(guide.machine, arc[1:], left[:, 1:])
        level = guide.level.take(guide.machine.target.take(arc[:-1]))
        fit = self._may_go_on(arc[:-1], left[:, :-1], now[:-1], _NEAR) & (level < level[0] + _RISE)
        fit[1:] &= ~over[:-1]
        return np.logical_and.accumulate(fit), late, over

    def _picked(self, mass: Floats) -> tuple[Indices, Indices, Floats]:
        """A few events of each history, with masses that on average are those of all.

        Half go by mass, so the sum is at most doubled. Half do not: a small mass may matter most.
        """
        if not mass.any():
            return np.empty(0, int), np.empty(0, int), np.empty(0)
        odds = sum(x / (x.sum(axis=0) + 1e-300) for x in (mass, mass > 0)) * (_BRANCHES / 2)
        passed = np.floor(np.vstack([self._rng.random(mass.shape[1]), odds]).cumsum(axis=0))
        who, row = np.nonzero((hits := np.diff(passed, axis=0)).T)
        return row, who, mass[row, who] * hits[row, who] / odds[row, who]

    def _with_time(self, crowd: Crowd, time: Floats | float, factor: Floats | float) -> Crowd:
        """With another time on the clock that each has just started, if there is one."""
        left = np.where(self._routine.draws.take(crowd.arc, axis=1), time, crowd.left)
        return crowd._replace(left=left, weight=crowd.weight * factor)

    def _by_rare_arcs(self, crowd: Crowd, window: Floats) -> Crowd:
        """Each of those of its state, within the window. They share the weight."""
        rare, state = self._routine.rare, self._guide.machine.target.take(crowd.arc)
        rate = rare.rate.take(state)
        wait = -np.log1p(self._rng.random(len(rate)) * np.expm1(-rate * window)) / rate
        who, arc = rare.every_arc(state, 0)
        weight = (crowd.weight / rate).take(who) * rare.weight.take(arc)
        return moved(self._guide, self._tally, crowd.take(who), wait.take(who), arc, weight)
