"""What became of the first histories' stakes, and what that says of the guide that valued them."""

import numpy as np
from scipy import sparse

from ...values import Floats, Indices
from ..sketch import solver
from .goal import TINY


class Flows:
    """A stake is a weight times a guessed value. A place is a state at some stage of the period."""

    def __init__(self, places: int) -> None:
        self.visits, self._held, self._earned = np.zeros((3, places))
        self._passed = sparse.csr_array((places, places))
        self._place: Indices = np.empty(0, int)
        self._moves: list[tuple[Indices, Indices, Floats]] = []

    def hold(self, place: Indices, stake: Floats) -> None:
        """These histories are the parents of what is next earned or moved."""
        self._place = place
        np.add.at(self.visits, place, 1.0)
        np.add.at(self._held, place, stake)

    def earn(self, parent: Indices, reward: Floats) -> None:
        np.add.at(self._earned, self._place.take(parent), reward)

    def move(self, parent: Indices, target: Indices, stake: Floats) -> None:
        if len(self._moves) == 100:
            self._sum_moves()
        self._moves.append((self._place.take(parent), target, stake))

    def came_true(
        self, earned: Floats, onward: sparse.csr_array, prior: float, exact: bool
    ) -> Floats:
        """By place, the share c of its stakes that came true.

        held * c = earned + the sum of passed * c after each move.
        `prior` more visits pass their stake `onward`, or have `earned` it, in these proportions.
        """
        self._sum_moves()
        ones = np.ones(len(earned))
        usual = np.divide(self._held, self.visits, ones.copy(), where=self.visits > 0)
        # More visits are needed if by chance the stakes grew round some loop.
        for visits in (prior, 10 * prior, 100 * prior) if self._earned.any() else ():
            scale = visits * usual / (earned + onward.sum(axis=1) + TINY)
            moves = self._passed + sparse.diags_array(scale) @ onward
            solve = solver(moves, self._held + visits * usual, exact, ones)
            if (((c := solve(self._earned + scale * earned)) >= 0) & (c < np.inf)).all():
                return np.where(c > 0, c, 1)
        return ones

    def _sum_moves(self) -> None:
        if self._moves:
            source, target, stake = map(np.concatenate, zip(*self._moves, strict=True))
            self._passed += sparse.csr_array((stake, (source, target)), self._passed.shape)
            self._moves = []
