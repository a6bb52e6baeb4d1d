"""A guess at the reward to come, from a chain that follows the time left on one clock at a time."""

import numpy as np
from scipy import sparse

from ...values import Floats, Indices
from ..machine import ROUNDING
from ..reach import Reach
from ..sketch import SMALL, solver
from .goal import TINY, Goal
from .grid import Grid, between
from .markov import Chain


class OneClock:
    """The chain has a node for each state, with no clock followed.

    For each `pair` of a state and one of its clocks it has a node for each time on the clock's
    grid, and one for a fresh start.
    """

    def __init__(self, reach: Reach, goal: Goal, brief: float) -> None:
        self._machine = machine = reach.machine
        self._goal, held = goal, (machine.law >= 0) & reach.reached
        self.pair = np.where(held, held.cumsum().reshape(held.shape) - 1, -1)  # by slot and state
        self._slot, self._state = np.nonzero(held)
        self._law, self._fastest = machine.law[held], machine.speed.max(initial=1)
        # By slot and state, the clocks of which only the longest counts: two long repairs side by
        # side take no more time than the longer.
        self.abreast = held & goal.rate[machine.form.up].any()
        self._is_fixed = machine.low == machine.high
        cells = int(np.clip(3e5 / (1 + len(self._law)), 12, 64))
        self.grid = Grid(machine.laws, machine.typical, min(brief, goal.end), cells)

    def adopt(self, plain: Floats, timed: Floats) -> None:
        """Guess from now on by these solutions of the chain."""
        self.plain, logs = np.log(plain + TINY), np.log(timed + TINY)
        self._factors = np.pad(logs - self.plain[self._state, None], [(0, 1), (0, 0)])  # last: none
        traits = np.c_[self._law, logs[:, -1], self.plain[self._state]].round(2)
        self.alike = np.unique(traits, axis=0, return_inverse=True)[1].ravel()  # by pair

    def solve(self, chain: Chain, markov: Floats, lump: Floats) -> tuple[Floats, Floats]:
        """The reward by state, and by pair and node, if the arcs earn `lump`.

        With the other clocks exponential, the reward H with w left on one obeys
        speed * dH/dw = earnings + sum of rate * (reward after the move - H), and at w = 0 it rings.
        """
        machine, goal, cells = self._machine, self._goal, self.grid.cells
        (arcs, source, target, rate, goes_on), n, pairs = chain, machine.size, len(self._law)
        if not pairs:
            return markov, np.zeros((0, cells + 2))

        def matrix(values: Floats, *places: Indices, shape: tuple[int, int]) -> sparse.csr_array:
            return sparse.csr_array((values, places), shape)

        # After an arc the chain follows one of the clocks that it starts, if there is any.
        fresh = machine.draw[:, arcs] >= 0
        (slot, arc), count = np.nonzero(fresh), fresh.sum(axis=0)
        to_fresh = self.pair[slot, target[arc]]
        nodes = np.append(to_fresh, pairs + target[count == 0])
        arc = np.append(arc, np.flatnonzero(count == 0))
        share = goes_on[arc] / np.maximum(count[arc], 1)
        after = matrix(share, arc, nodes, shape=(len(arcs), pairs + n))
        briefest = machine.typical[machine.draw[:, arcs]].min(axis=0)

        # Each arc as each clock of its source sees it. A much briefer clock takes over.
        slot, arc = np.nonzero(self.pair[:, source] >= 0)
        pair, rings = self.pair[slot, source[arc]], machine.winner[arcs[arc]] == slot + 1
        onward = np.full(len(arc), -1)
        for new, old in enumerate(machine.keep[:, arcs]):
            onward = np.where(old[arc] == slot, self.pair[new, target[arc]], onward)
        kept = (onward >= 0) & (2 * briefest[arc] > machine.typical[self._law[pair]])
        lost, shape = ~kept & ~rings, (pairs, len(arcs))
        stay = matrix((rate * goes_on)[arc[kept]], pair[kept], onward[kept], shape=(pairs, pairs))
        leave = matrix(rate[arc[lost]], pair[lost], arc[lost], shape=shape)
        ring = matrix(machine.weight[arcs[arc[rings]]], pair[rings], arc[rings], shape=shape)
        rival = matrix(rate[arc[~rings]], pair[~rings], arc[~rings], shape=shape)
        every = matrix(rate, source, np.arange(len(arcs)), shape=(n, len(arcs)))

        # Nodes: each time on the grid by pair, then each fresh pair, then each state.
        pace = machine.speed[self._slot, self._state] / np.diff(self.grid.edges)[self._law].T
        size, shares = (cells + 1) * pairs, self.grid.shares[self._law].T
        within = sparse.kron(sparse.diags_array(np.arange(cells + 1.0).clip(max=1)), stay)
        within += sparse.diags_array(pace.ravel(), offsets=-pairs, shape=(size, size))
        onto = sparse.vstack([ring, *[leave] * cells]) @ after
        starts = np.tile(np.arange(pairs), cells + 1)
        start = matrix(shares.ravel(), starts, np.arange(size), shape=(pairs + n, size))
        plain = sparse.vstack([sparse.csr_array((pairs, pairs + n)), every @ after])
        moves = sparse.block_array([[within, onto], [start, plain]], format="csr")
        lump, ends, one = lump[arcs], 1 / goal.end, np.ones(pairs)
        earned = goal.rate + ends * goal.final
        gain = [ring @ lump, *[earned[self._state] + rival @ lump] * cells, 0 * one]
        out = [one, *(rival.sum(axis=1) + ends + pace), one, every.sum(axis=1) + ends]
        guess = np.append(np.tile(markov[self._state], cells + 2), markov)
        solve = solver(moves, np.concatenate(out), pairs + n <= SMALL / 3, guess)
        x = solve(np.concatenate([*gain, earned + every @ lump])).clip(min=0)
        return x[-n:], x[:-n].reshape(-1, pairs).T

    def worth(self, state: Indices, left: Floats, now: Floats) -> Floats:
        """The logarithm of the guess, in which each clock gives a factor."""
        pair = self.pair[: len(left)].take(state, axis=1)
        law = self._machine.law[: len(left)].take(state, axis=1)
        logs = between(self._factors, pair, self.grid.place(law, left))
        if self._goal.end < np.inf:
            # A clock that outlasts the end counts as the longest, but a long tail must not add.
            never = left > (self._goal.end * (1 + ROUNDING) - now) * self._fastest
            longest, fixed = self._factors[:, -2].take(pair), self._is_fixed.take(law)
            logs = np.where(never & (fixed | (longest < logs)), longest, logs)
        found = self.plain.take(state)
        if self.abreast.any():
            abreast = self.abreast[: len(left)].take(state, axis=1)
            most = np.where(abreast, logs, -np.inf).max(axis=0, initial=-np.inf)
            found += np.where(most > -np.inf, most, 0)
            logs *= ~abreast
        return found + logs.sum(axis=0)
