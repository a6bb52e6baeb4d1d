"""The states of a model, each with the set of its clocks whose time is yet to be drawn."""

import numpy as np

from ...values import Floats, Indices, Mask
from ..machine import Machine
from .goal import Chain

_ONWARD = 0.9  # counts after a ring that starts another clock, lest such rings go round for ever
Node = tuple[int, frozenset[int]]  # a state, and its fresh slots


class Nodes:
    """Node i is state i with every time drawn, and the others follow.

    By slot and node: the node once that time is `drawn`, or were it `undrawn`; the node `after`
    that clock's likeliest ring; and the share of the reward to come that this ring will `carry`.
    """

    def __init__(self, machine: Machine, followed: Mask, rings: Chain) -> None:
        self._nodes: list[Node] = [(i, frozenset()) for i in range(machine.size)]
        self._numbers = {node: i for i, node in enumerate(self._nodes)}
        starts = (machine.draw >= 0) & followed[:, machine.target]
        started = [frozenset(np.flatnonzero(x).tolist()) for x in starts.T]
        target, keep = machine.target.tolist(), machine.keep.T.tolist()
        self.entered = np.array([*map(self._number, zip(target, started, strict=True))])  # by arc
        ring, order = np.full(followed.shape, -1), np.argsort(rings.rate)
        ring[machine.winner[rings.arcs[order]] - 1, rings.source[order]] = order
        links, by_state = [], ring.T.tolist()
        for state, fresh in self._nodes:  # the list grows meanwhile
            for slot, k in enumerate(by_state[state]):
                drawn = self._number((state, fresh - {slot}))
                if k < 0:
                    links.append((drawn, drawn, 0.0))
                    continue
                arc = rings.arcs[k]
                kept = {new for new, old in enumerate(keep[arc]) if old in fresh}
                carry = rings.goes_on[k] * (_ONWARD if started[arc] else 1)
                links.append((drawn, self._number((target[arc], started[arc] | kept)), carry))
        table: Floats = np.reshape(links, (len(self._nodes), -1, 3)).T
        self.drawn, self.after, self.carry = table[0].astype(int), table[1].astype(int), table[2]
        self.state = np.array([state for state, _ in self._nodes])
        self.first_fresh = np.array([min(fresh, default=0) for _, fresh in self._nodes])
        self.undrawn: Indices = np.tile(np.arange(len(self._nodes)), (machine.slots, 1))
        slots, nodes = np.nonzero(self.drawn != self.undrawn)
        self.undrawn[slots, self.drawn[slots, nodes]] = nodes

    def _number(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]
