"""The balance of a chain that is too wide to eliminate, by Gauss-Seidel sweeps.

A sweep goes outwards from state 0, a whole level of the search tree at a time. Groups of states
that only rare moves join would settle too slowly, so their weights come from the chain of groups.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..values import Floats, Indices

Solver: TypeAlias = Callable[[int, Indices, Indices, Floats, int], Floats]
_NEGLIGIBLE = 1e-280


def iterate(matrix: sparse.sparray, operations: float, solve: Solver) -> Floats | None:
    """The solution, or None if it does not settle. States are numbered nearest first.

    `solve` is the direct method, for the chain of groups.
    """
    n, matrix = matrix.shape[0], matrix.tocsc()
    out = matrix.sum(axis=1)
    shares = matrix.data / np.repeat(out, np.diff(matrix.indptr))
    inflow = sparse.csr_array((shares, matrix.indices, matrix.indptr), (n, n))
    parents = inflow.indices[inflow.indptr[1:-1]]  # the first state that leads to 1, 2, ...
    edges = [0, 1]
    while edges[-1] < n:
        edges.append(1 + int(np.searchsorted(parents, edges[-1])))
    levels = [(slice(a, b), inflow[a:b]) for a, b in pairwise(edges)]
    # Sparse products run some 100 times slower than the dense ones that `operations` counts.
    sweeps = int(operations / (100 * (matrix.nnz + 5000 * len(levels))))
    regroup = None

    def sweep(x: Floats, count: int) -> Floats:
        new = x.copy()
        for level, rows in levels:
            new[level] = rows @ new
        if count % 4 == 3 and count > 100:  # damping breaks any periodic cycle
            new += x
        if regroup and count % 4 == 0:
            new = regroup(new)
        return new / new.sum()

    def close(x: Floats, y: Floats, tolerance: float) -> bool:
        return bool((abs(x - y) <= tolerance * x + _NEGLIGIBLE).all())

    x, answer = np.eye(1, n)[0], None
    for level, rows in levels[1:]:
        x[level] = rows @ x
    before = x
    for count in range(sweeps):
        if count == 150:
            regroup = _regrouper(matrix.tocsr(), solve)
            answer = None if regroup else answer
        x, before, earlier = sweep(x, count), x, before
        if count % 4 == 2 and count < 100:
            x = _leap(earlier, before, x)
        if answer is None and count % 4 == 0 and close(x, before, 1e-13):
            # A slow mode can pass for convergence, but it would not let a disturbed x come back.
            # Nor would a peak that lies hidden beyond states whose chances underflow.
            answer, x = x, x * np.random.default_rng(0).uniform(0.5, 1.5, n) + 1e8 * _NEGLIGIBLE
        elif answer is not None and close(x, answer, 1e-7):
            return answer
    return None


def _leap(a: Floats, b: Floats, c: Floats) -> Floats:
    """Guess where three iterates lead, if their steps go on shrinking alike (Aitken)."""
    scale = b + c + _NEGLIGIBLE
    first, second = np.minimum((a - b) / scale, 1), (b - c) / scale
    ratio = np.clip(first @ second / (first @ first + _NEGLIGIBLE), 0, 0.9)
    guess = np.maximum(c + (c - b) * (ratio / (1 - ratio)), c / 2)
    return guess / guess.sum()


def _regrouper(matrix: sparse.csr_array, solve: Solver) -> Callable[[Floats], Floats] | None:
    """A function that rescales each group of tightly joined states to its right weight."""
    arcs = matrix.tocoo()
    fastest = np.maximum.reduceat(matrix.data, matrix.indptr[:-1])
    for threshold in (0.2, 0.03, 1e-3, 1e-5):
        tight = arcs.data >= threshold * fastest[arcs.row]
        graph = sparse.csr_array((arcs.data[tight], (arcs.row[tight], arcs.col[tight])), arcs.shape)
        count, group = csgraph.connected_components(graph, directed=False)
        if count <= 300:
            break
    if not 1 < count <= 300:
        return None
    across = group[arcs.row] != group[arcs.col]
    source, rate = arcs.row[across], arcs.data[across]
    pairs, pair = np.unique(group[source] * count + group[arcs.col[across]], return_inverse=True)

    def regroup(x: Floats) -> Floats:
        flow = np.bincount(pair, np.maximum(x[source], _NEGLIGIBLE) * rate)
        return x * solve(count, pairs // count, pairs % count, flow, 0)[group]

    return regroup
