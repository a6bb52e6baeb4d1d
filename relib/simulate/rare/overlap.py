"""Several long repairs at once, which a guide that follows one clock cannot foresee."""

import numpy as np
from scipy import sparse

from ...values import Floats, Indices, Mask
from ..machine import Machine
from ..sketch import SMALL, solver
from .goal import NOTHING, TINY, Chain, Goal
from .grid import between, place_among
from .nodes import Nodes


class Overlap:
    """The reward G(node, w) in the next w, if the `followed` clocks that run now last so long.

    With every time drawn, dG/dw = earnings + sum of rate * (G after the move - G). A fresh clock
    with the time R gives G(min(w, R)), and if R < w it also rings at once and leaves the others
    running. For a reward at the end, w is the time to go, and a clock counts only if it lasts.
    """

    def __init__(
        self, machine: Machine, chain: Chain, goal: Goal, followed: Mask, times: Floats
    ) -> None:
        """`followed` is by slot and state, and the `times` are a geometric series."""
        self._machine, self.followed, self._times = machine, followed, times
        self._final, slot = bool(goal.final.any()), machine.winner[chain.arcs] - 1
        rings = (slot >= 0) & followed[slot, chain.source]
        self._nodes = Nodes(machine, followed, Chain(*(x[rings] for x in chain)))
        self._earns: Mask = (followed.sum(axis=0) + self._final > 0)[self._nodes.state]
        table = self._tabulate(Chain(*(x[~rings] for x in chain)), goal)
        self._logs = np.log(table.clip(min=TINY))

    def _tabulate(self, others: Chain, goal: Goal) -> Floats:
        """G by node and time, with implicit Euler.

        That blurs the time, which inflates a chance that rises steeply. So it takes small steps,
        and those between two of the times share one matrix.
        """
        machine, nodes, (arcs, source, _, rate, goes_on) = self._machine, self._nodes, others
        n, size = machine.size, len(nodes.state)
        fresh, parts = np.arange(n, size), 16 if size <= SMALL else 1
        place = nodes.first_fresh[n:], fresh
        rest, law = nodes.drawn[place], machine.law[place[0], nodes.state[n:]]
        ends = np.r_[source, fresh, fresh], np.r_[nodes.entered[arcs], rest, nodes.after[place]]
        out, onward = np.bincount(source, rate, n), rate * goes_on * self._earns[source]
        earned = self._earns[:n] * (goal.rate + np.bincount(source, rate * goal.lump[arcs], n))
        edges = np.append(0, self._times)
        with np.errstate(all="ignore"):
            fine = np.linspace(edges[:-1], edges[1:], parts + 1, axis=1)[:, 1:]
            lasts = np.stack([x.survival(fine) for x in machine.laws], axis=-1)

        g, table = np.append(goal.final, np.zeros(size - n)), []
        sooner, before = np.zeros(size - n), np.ones(size - n)  # the part for R < w, and P(R > w)
        for step, chances in zip(np.diff(edges) / parts, lasts, strict=True):
            last = chances[-1, law]
            rates = np.r_[onward, last, (1 - last) * nodes.carry[place]]
            moves = sparse.csr_array((rates, ends), (size, size))
            solve = solver(moves, np.r_[out + 1 / step, np.ones(size - n)], size <= SMALL, g, 8)
            for chance in chances[:, law]:
                sooner = sooner + (before - chance).clip(min=0) * g[rest] * (not self._final)
                g = solve(np.append(earned + g[:n] / step, sooner + (chance - last) * g[rest]))
                before = chance
            table.append(g)
        return np.column_stack(table)

    def prospect(self, arcs: Indices, to_go: float) -> Floats:
        """The reward of the clocks that each arc starts, if those that run on are about to ring."""
        fresh, target = self._machine.draw[:, arcs] >= 0, self._machine.target[arcs]
        logs = self.worth(target, np.where(fresh, np.nan, 0), np.full(len(arcs), to_go))
        return np.exp(logs) * (fresh & self.followed[:, target]).any(axis=0) * (logs > NOTHING)

    def worth(self, state: Indices, left: Floats, to_go: Floats) -> Floats:
        """The largest log G, as one clock after another rings."""
        left = left if len(left) else np.full((1, len(state)), np.inf)
        followed, nodes = self.followed[: len(left)].take(state, axis=1), self._nodes
        node, clocks = state, self._machine.clock
        for undrawn, fresh in zip(nodes.undrawn, followed & np.isnan(left), strict=False):
            node = np.where(fresh, undrawn.take(node), node)
        due, passed = np.where(followed & (left >= 0), left, np.inf), np.zeros(len(state))
        best = np.full(len(state), -np.inf)
        going: Indices = np.arange(len(state))
        while len(going):
            wait = due.min(axis=0)
            span = to_go if self._final else np.minimum(wait, to_go) - passed
            log = between(self._logs, node, place_among(self._times, span))
            if self._final:  # a repair that ends shortly before may leave a queue
                log[2 * wait < to_go] = -np.inf
            best[going] = np.maximum(best.take(going), log)
            slot = _first(due == wait)
            due[slot, np.arange(len(going))] = np.inf
            clock = clocks[slot, state.take(going)]
            node = nodes.after[_first(clocks.take(nodes.state.take(node), axis=1) == clock), node]
            on = np.flatnonzero((wait < to_go) & self._earns.take(node))
            going, node, due = going.take(on), node.take(on), due.take(on, axis=1)
            passed, to_go = wait.take(on), to_go.take(on)
        return best


def _first(rows: Mask) -> Indices:
    """argmax along the first axis, several times as fast."""
    return len(rows) - (rows * np.arange(len(rows), 0, -1)[:, None]).max(axis=0, initial=1)
