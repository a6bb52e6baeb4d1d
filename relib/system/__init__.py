"""A plant from its parts, as an ordinary `Model`.

`groups` checks the equipment list, `rules` says what can happen next, `states` names each state,
`size` counts them beforehand, and `product` builds independent exponential groups quickly. They may
import `model`, `laws` and the base modules.
"""

from collections.abc import Callable, Iterable, Mapping

from ..model import Model
from ..model.builder import Builder
from ..model.model import from_builder
from .groups import Group, Plant
from .product import is_product, product_model
from .rules import Rules
from .size import require_buildable, too_large
from .states import Namer

__all__ = ["Group", "system"]


def system(
    groups: Iterable[Group],
    *,
    crews: int | None = None,
    works: Callable[[Mapping[str, int]], object] | None = None,
    halts: bool = False,
    max_states: int | None = None,
) -> Model:
    """The model of a plant, from a list of its equipment. All units start new.

    A state is a text such as ``"pump 2/3, valve 1/1"``, and its attribute ``working`` is
    ``{name: number of working units}``.

    Parameters
    ----------
    groups : list of Group
    crews : int, optional
        Repairers shared by all groups: first come, first served, never interrupted. By default
        each unit has its own.
    works : function, optional
        Says whether the plant is up, given ``{name: number of working units}``. By default each
        group must have its `need`.
    halts : bool
        Whether units stop ageing and failing while the plant is down. Repairs and tests go on.
    max_states : int, optional
        A larger plant is refused. By default 300,000, or 50,000 if any clock has memory.

    Examples
    --------
    >>> import relib as rl
    >>> plant = rl.system([rl.Group("pump", life=0.01, repair=0.5, count=3, need=2)], crews=1)
    >>> plant.states
    ('pump 3/3', 'pump 2/3', 'pump 1/3', 'pump 0/3')
    >>> round(rl.mtsf(plant), 2)
    916.67
    >>> round(rl.occupancy(plant, lambda state: state.working["pump"] < 3), 4)
    0.0588
    """
    plant = Plant.checked(groups, crews, works, halts)
    rules = Rules(plant)
    if max_states is None:
        max_states = 50_000 if plant.has_memory else 300_000
    require_buildable(plant, len(rules.timetable), max_states)
    if is_product(plant):
        return product_model(plant)
    name = Namer(plant, len(rules.timetable))
    builder, found = Builder(), {rules.start: name(rules.start)}
    waiting = [rules.start]
    for state in waiting:  # the list grows as we go
        moves = []
        for target, *timing in rules.moves(state):
            if target not in found:
                found[target] = name(target)
                waiting.append(target)
            moves.append((found[target], *timing))
        builder.add(found[state], moves)
        if len(found) > max_states:
            raise too_large(plant, f"over {max_states:,}", max_states)
    return from_builder(builder, [x for x in found.values() if plant.is_up_with(x.working)])
