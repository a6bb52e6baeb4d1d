"""A rough guess at the reward that a history has yet to earn. It steers, and so cannot bias."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...values import Floats, Indices
from ..cycles import periodic
from ..histories import Mark
from ..machine import ROUNDING
from ..reach import Reach
from ..sketch import is_narrow, solver
from .goal import NOTHING, TINY, Chain, Goal, as_exponential
from .grid import between, place_among
from .one_clock import OneClock
from .overlap import Overlap

_NEAR = 10  # events


class Flows(NamedTuple):
    """What became of the histories' stakes, each of which is a weight times a `Guide.value`."""

    visits: Floats  # by state
    held: Floats  # by state, over all those visits
    earned: Floats  # by state, as reward
    passed: Floats  # by arc


class Guide:
    """The `value` of a history is the reward to come. Its `worth` is how much work that deserves.

    They differ if histories take N events, far more than ten. Then a few long histories should each
    send out many branches. So the next ten events count in full, and the whole future only for the
    `sight` 10 / N. What lies within ten events in common states counts for the root of that.
    If the reward comes at the end, the histories multiply as it nears instead, by up to the `zoom`.
    """

    def __init__(self, reach: Reach, goal: Goal) -> None:
        self.machine = machine = reach.machine
        self._reach, self.goal, self._final = reach, goal, bool(goal.final.any())
        self._chain = chain = as_exponential(reach, goal.mark, goal.end)
        if goal.stops is not None:
            chain.goes_on[goal.stops[chain.arcs]] = 0
        self._narrow = is_narrow(machine.size, chain.source, chain.target)
        self._out = np.bincount(chain.source, chain.rate, machine.size)
        lumps = np.bincount(chain.source, chain.rate * goal.lump[chain.arcs], machine.size)
        self._earned = goal.rate + lumps  # per unit time, by state
        self.brief = 1 / (max(self._out.max(), 1 / goal.end) or 1)  # the shortest mean stay
        self._irregular = (machine.law >= 0) & ~periodic(reach)  # by slot and state
        self.may_hurry = self._irregular.any() and not self._final
        self._one = OneClock(reach, goal, self.brief)
        self.grid, self._factor = self._one.grid, np.ones(machine.size)
        self.overlap, lump = self._foresee_overlaps(), goal.lump.copy()
        if self.overlap and not self._final:
            lump[chain.arcs] += chain.goes_on * self.overlap.prospect(chain.arcs, goal.end)

        chains, shares = self._look_ahead()
        markov = [self._markov(x, 1 / goal.end, goal.final) for x in chains]
        plain, timed = zip(*map(self._one.solve, chains, markov, [lump] * len(chains)), strict=True)
        mixed = np.tensordot(shares, plain, 1)
        self._one.adopt(mixed, np.tensordot(shares, timed, 1))
        self._far, self._rough = (plain[-1] - mixed).clip(min=0), markov[-1]
        if goal.end < np.inf:
            self._deadline = np.log(self._near_the_end(chains[0]) + TINY)
            self._deadline -= 0 if self._final else np.log(markov[0] + TINY)[:, None]

    @property
    def is_long(self) -> bool:
        return self.sight < 1 or self.zoom > 1

    def worth(self, state: Indices, left: Floats, now: Floats) -> Floats:
        """`left` is by slot and history, and nan if yet to be drawn."""
        to_go = self.goal.end - now
        found = 0.0 * now if self._final else self._one.worth(state, left, now)
        if self.goal.end < np.inf:
            found += between(self._deadline, state, place_among(self._times, to_go))
        if self.overlap:
            found = np.maximum(found, self.overlap.worth(state, left, to_go))
        return self._factor.take(state) * np.exp(found.clip(max=600)) * (found > NOTHING)

    def value(self, state: Indices, worth: Floats) -> Floats:
        """With what lies far ahead counted in full."""
        return worth + self._far.take(state) * self._factor.take(state) * (worth > 0) + 1e-300

    def promises(self, origin: Mark | None) -> bool:
        """Whether any reward can be earned from there, or else from the start."""
        machine, goal, plain = self.machine, self.goal, self._one.plain
        if origin is not None:
            return bool(plain[origin.state] > NOTHING)
        first = machine.starts
        if not goal.lump[first].any() and plain[machine.target[first]].max() < NOTHING:
            return False
        pays = (goal.lump + (goal.rate + goal.final)[machine.target]) > 0
        soonest = np.append(self._reach.earliest(), 0 * machine.chances)[pays].min(initial=np.inf)
        return bool(soonest < np.inf and soonest <= goal.end * (1 + ROUNDING))

    def kinds(self, slot: int, state: Indices, left: Floats, now: Floats) -> tuple[Indices, Floats]:
        """One number for histories that want like times in this slot, and the times it heeds."""
        kind = self._one.alike.take(self._one.pair[slot].take(state))
        times, heeded = [self.goal.end - now], np.zeros(left.shape, bool)
        if self.overlap:
            heeded = self.overlap.followed[: len(left)].take(state, axis=1) & (left >= 0)
            soonest, longest = np.where(heeded, left, np.inf), np.where(heeded, left, 0)
            times += [soonest.min(axis=0), longest.max(axis=0)]
        for x, steps in zip(times, (2, 2, 0.7), strict=False):  # for each factor e
            kind = kind * 128 + (steps * np.log((30 / self.brief * x).clip(1, 1e27))).astype(int)
        return kind, np.where(heeded, left, np.nan)

    def learn(self, flows: Flows) -> float:
        """Correct each state's worth by the share c of its stakes that came true.

        held * c = earned + sum of passed * c after the move, to which the Markov chain adds three
        visits of its own. Return the spread of log c, which is small if there was little to learn.
        """
        (arcs, source, target, rate, goes_on), n = self._chain, self.machine.size
        earned = self._earned + self.goal.final / self.goal.end
        onward = rate * goes_on * self._rough[target]
        prior = np.divide(3 * flows.held, flows.visits, np.ones(n), where=flows.visits > 0)
        scale = prior / (earned + np.bincount(source, onward, n) + TINY)
        passed = flows.passed[arcs] + scale[source] * onward
        moves = sparse.csr_array((passed, (source, target)), (n, n))
        solve = solver(moves, flows.held + prior, self._narrow, np.ones(n))
        c = solve(flows.earned + scale * earned)
        if not (flows.earned.any() and flows.visits.any() and ((c >= 0) & (c < np.inf)).all()):
            return 0
        c[c == 0] = 1
        self._factor = self._factor * c
        return float(np.sqrt(np.cov(np.log(c), aweights=flows.visits, ddof=0)))

    def _look_ahead(self) -> tuple[list[Chain], list[float]]:
        """Chains that end sooner or later, and the share of the worth that each gives."""
        machine, goal, chain = self.machine, self.goal, self._chain
        (_, source, target, rate, goes_on), n = chain, machine.size
        start = np.arange(n) == (goal.mark.state if goal.mark else machine.target[-1])
        back = sparse.csr_array((rate * goes_on, (target, source)), (n, n))
        visits = self._out * solver(back, self._out + 1 / goal.end, self._narrow)(1.0 * start)
        events, self.sight, self.zoom = min(visits.sum(), 1e5), 1.0, 1.0
        if self._final:
            self.zoom = float(np.clip(events / _NEAR, 1, 30))
        if self._final or events < 10 * _NEAR:
            return [chain], [1]
        self.sight, counted = _NEAR / events, (1, visits[source] / visits.max(), 0)
        chains = [chain._replace(goes_on=goes_on * (1 - x / _NEAR)) for x in counted]
        return chains, [1, np.sqrt(self.sight), self.sight]

    def _markov(self, chain: Chain, pace: float, then: Floats) -> Floats:
        """The reward to come by state, if at this `pace` histories stop and are paid `then`."""
        (_, source, target, rate, goes_on), n = chain, self.machine.size
        moves = sparse.csr_array((rate * goes_on, (source, target)), (n, n))
        return solver(moves, self._out + pace, self._narrow, then)(self._earned + pace * then)

    def _foresee_overlaps(self) -> Overlap | None:
        """A second guess, if failure may come of two random clocks at once or at a set time."""
        machine, goal = self.machine, self.goal
        followed = (machine.low < machine.high)[machine.law]
        if self._final:
            followed = self._irregular
        most = followed.sum(axis=0).max(initial=0)
        if most < (1 if self._final else 2) or goal.rate[machine.form.up].any():
            return None
        edges = self.grid.edges[np.unique(machine.law[followed])]
        last = goal.end if self._final else min(edges[:, -1].max(), goal.end)
        times = np.geomspace(min(edges[:, 1].min(), last / 32), last, 48)
        return Overlap(machine, self._chain, goal, followed, times)

    def _near_the_end(self, chain: Chain) -> Floats:
        """The Markov reward to come, by state and by the time to the end, with implicit Euler."""
        first = max(min(self.brief, self.goal.end) / 32, 1e-12 * self.goal.end)
        self._times = np.geomspace(first, self.goal.end, 64 if self.machine.size < 200 else 16)
        found = [self.goal.final]
        for step in np.diff(self._times, prepend=0):
            found.append(self._markov(chain, 1 / step, found[-1]))
        return np.column_stack(found[1:])
