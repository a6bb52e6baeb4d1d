"""Several long repairs at once, which a guide that follows one clock cannot foresee."""

import numpy as np
from scipy import sparse

from ...values import Floats, Indices, Mask
from ..machine import Machine
from ..sketch import SMALL, is_narrow, solver
from .clocks import first_true
from .goal import NOTHING, TINY, Goal
from .grid import between, place_among
from .markov import Chain, hurry
from .nodes import Nodes


class Overlap:
    """The reward G(node, w) in the next w, if the `followed` clocks of known time last so long.

    dG/dw = earnings + sum of rate * (G after the move - G), where a loose clock rings at its mean
    hazard. One that has just started may also prove long: with the time R it gains what it would
    by lasting for min(w, R). For a reward at the end, w is the time to go, and R must exceed it.
    """

    def __init__(
        self, machine: Machine, chain: Chain, goal: Goal, followed: Mask, times: Floats
    ) -> None:
        """`followed` is by slot and state, and the `times` are a geometric series."""
        self._machine, self.followed, self._times = machine, followed, times
        self._final, self._nodes = bool(goal.final.any()), Nodes(machine, chain, followed)
        self._logs = np.log(self._tabulate(chain, goal).clip(min=TINY))

    def _tabulate(self, chain: Chain, goal: Goal) -> Floats:
        """G by node and time, if the loose clocks have just started, with implicit Euler.

        That blurs the time, which inflates a chance that rises steeply. So it takes small steps,
        and those between two of the times share one matrix.
        """
        machine, nodes, size = self._machine, self._nodes, len(self._nodes.state)
        earns = (self.followed[:, nodes.state] & ~nodes.loose).any(axis=0) | self._final
        source, target, row, rings, _ = (x[earns[nodes.moves.source]] for x in nodes.moves)
        arcs, _, _, rate, goes_on = (x[row] for x in chain)
        speed = machine.speed[machine.winner[arcs] - 1, nodes.state[source]]
        rate = np.where(rings >= 0, machine.weight[arcs] * speed, rate)
        law = np.where(nodes.loose, machine.law[:, nodes.state], -1)
        exact = size <= 2 * SMALL and is_narrow(size, source, target)
        parts, edges = 16 if size <= SMALL else 4 if exact else 1, np.append(0, self._times)
        with np.errstate(all="ignore"):
            fine = np.linspace(edges[:-1], edges[1:], parts + 1, axis=1)[:, 1:]
            lasts = np.stack([*(x.survival(fine) for x in machine.laws), 0 * fine], axis=-1)
        steps = np.diff(edges) / parts
        lived = (steps[:, None] * lasts.sum(axis=1)).cumsum(axis=0).clip(min=1e-3 * steps[0])
        hazards, spread = (1 - lasts[:, -1]) / lived, machine.spread[rings]
        hazards[:, -1] = 1

        g, table = goal.final[nodes.state], []
        extra, sooner, before = 0 * g, 0.0 * law, 1.0 * (law >= 0)
        for step, hazard, chances in zip(steps, hazards, lasts, strict=True):
            flow = rate * hazard[rings] * hurry(spread, g[source], g[target])
            moves, starts = (
                sparse.csr_array((flow * goes_on * x, (source, target)), (size, size))
                for x in (1, nodes.starts[arcs] > 0)
            )
            solve = solver(moves, np.bincount(source, flow, size) + 1 / step, exact, g, 8)
            earned = earns * goal.rate[nodes.state] + np.bincount(
                source, flow * goal.lump[arcs], size
            )
            for chance in chances[:, law]:
                g = solve(earned + g / step + starts @ extra)
                for _ in range(1 if parts > 4 else 3):
                    gain = ((g + extra)[nodes.drawn] - g).clip(min=0)
                    extra = (sooner + (chance if self._final else before) * gain).max(axis=0)
                sooner += (before - chance).clip(min=0) * gain * (not self._final)
                before = chance
            table.append(g + extra)
        return np.column_stack(table)

    def prospect(self, arcs: Indices, to_go: float) -> Floats:
        """The reward of the clocks that each arc starts, if those that run on are about to ring."""
        fresh, target = self._machine.draw[:, arcs] >= 0, self._machine.target[arcs]
        logs = self.worth(target, np.where(fresh, np.nan, 0), np.full(len(arcs), to_go))
        return np.exp(logs) * (self._nodes.starts[arcs] > 0) * (logs > NOTHING)

    def worth(self, state: Indices, left: Floats, to_go: Floats) -> Floats:
        """The logarithm of the best guess, among those that look as far as each ring.

        Such a guess is the mean over time of log G, as one clock after another rings.
        """
        nodes, node, slots = self._nodes, state, len(left)
        followed = self.followed[:slots].take(state, axis=1)
        for undrawn, fresh in zip(nodes.undrawn, followed & np.isnan(left), strict=False):
            node = np.where(fresh, undrawn.take(node), node)
        end = np.minimum(to_go, self._times[-1]) + 1e-300
        due = np.where(followed & (left < end), left, np.inf)
        clocks = self._machine.clock[:slots].take(state, axis=1)
        best, passed = np.full(len(state), -np.inf), np.zeros(len(state))
        path, stays = np.empty((slots + 1, len(state)), int), np.empty((slots + 1, len(state)))
        for k in range(slots + self._final):
            wait = due.min(axis=0, initial=np.inf)
            reach, over = np.minimum(wait, end), wait.min(initial=np.inf) == np.inf
            path[k], stays[k] = node, reach - passed
            if over or not self._final:
                logs = between(self._logs, path[: k + 1], place_among(self._times, reach))
                total = (stays[: k + 1] * logs).sum(axis=0)
                best = np.fmax(best, total / np.where(reach > 0, reach, np.nan))
            if over:
                break
            cell = first_true(due == wait) * len(state) + np.arange(len(state))
            due.put(cell, np.inf)
            node, passed = nodes.after.take(node * nodes.after.shape[1] + clocks.take(cell)), reach
        return best
