"""The states of a model, each with the set of its clocks whose time is not known."""

from typing import NamedTuple

import numpy as np

from ...values import Indices, Mask
from ..machine import Machine
from .markov import Chain

MOST = 8  # slots that are followed
_MANY = 20_000  # nodes


class Links(NamedTuple):
    source: Indices
    target: Indices
    row: Indices  # of the chain
    law: Indices  # of the followed clock that rings, or else -1
    known: Mask  # whether that clock's time is known


class Nodes:
    """Node i is state i with all times known. In the others, some `followed` clocks are loose.

    By slot and node: the node once that time is `drawn`, or were it `undrawn`. By node and clock:
    the node `after` its likeliest ring. The `moves` are the links that happen by chance.

    In a large model a loose clock rings before anything else can, which leaves far fewer nodes.
    """

    def __init__(self, machine: Machine, chain: Chain, followed: Mask) -> None:
        self._machine, self._chain, self._followed = machine, chain, followed
        self._bits, n = 1 << np.arange(machine.slots).clip(max=MOST), machine.size
        self.starts = self._bits @ ((machine.draw >= 0) & followed[:, machine.target])  # by arc
        slot = machine.winner[chain.arcs] - 1
        self._rings = np.where((slot >= 0) & followed[slot, chain.source], 1 << slot.clip(0), 0)
        self._linger = np.sum(2.0 ** followed.sum(axis=0)) <= _MANY

        keys = new = np.union1d(np.arange(n), machine.target + n * self.starts)
        found = []
        while len(new):
            found.append(links := self._links(new))
            drawn = new % n + n * (new // n & ~self._bits[:, None])
            new = np.setdiff1d(np.append(links.target, drawn), keys)
            keys = np.union1d(keys, new)
        source, target, row, law, known = map(np.concatenate, zip(*found, strict=True))
        links = Links(keys.searchsorted(source), keys.searchsorted(target), row, law, known)
        self.moves = Links(*(x[~known] for x in links))
        loose, self.state = np.divmod(keys, n)
        self.loose: Mask = (loose & self._bits[:, None]) > 0
        self.drawn = keys.searchsorted(self.state + n * (loose & ~self._bits[:, None]))
        self.undrawn: Indices = np.tile(np.arange(len(keys)), (machine.slots, 1))
        slots, nodes = np.nonzero(self.loose)
        self.undrawn[slots, self.drawn[slots, nodes]] = nodes
        rings = np.flatnonzero(known)[chain.rate[row[known]].argsort()]
        self.after = np.tile(np.arange(len(keys))[:, None], len(machine.form.clocks))
        clock = machine.form.arcs.clock[chain.arcs[row[rings]]]
        self.after[links.source[rings], clock] = links.target[rings]

    def _links(self, keys: Indices) -> Links:
        """All that leave these nodes. A key is a state + the number of states * the loose bits."""
        machine, chain, n = self._machine, self._chain, self._machine.size
        order, counts = chain.source.argsort(), np.bincount(chain.source, minlength=n)
        ends, count = counts.cumsum()[keys % n], counts[keys % n]
        row = order[(ends - count.cumsum()).repeat(count) + np.arange(count.sum())]
        source = keys.repeat(count)
        wanted = self._linger | (source < n) | (self._rings[row] > 0)
        source, row = source[wanted], row[wanted]
        arc, loose, rings = chain.arcs[row], source // n, self._rings[row]
        keep = machine.keep[:, arc]
        kept = self._bits @ ((keep >= 0) & (loose >> keep.clip(0) & 1 > 0))
        kept &= self._bits @ self._followed[:, chain.target[row]]
        law = np.where(rings > 0, machine.law[machine.winner[arc] - 1, source % n], -1)
        target = chain.target[row] + n * (kept | self.starts[arc])
        return Links(source, target, row, law, rings & ~loose > 0)
