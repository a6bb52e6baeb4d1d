"""From transitions as users write them to the arrays of a `Form`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..laws import General, Law, as_law
from ..values import Floats, Indices, Value, as_mapping, check_sums_to_one, checked, symbols_in
from .form import Arcs, Factors, Form, Start, State, StateIndex, States, Timer
from .transitions import Transition, name_and_speed

Row: TypeAlias = Sequence[Any]  # its fields differ in type, and are checked as they are read
_PLAIN = {float, int, np.float64}


class Builder:
    """Collects transitions. Bare rates, of which there may be millions, take a short path."""

    def __init__(self, states: Iterable[State] = ()) -> None:
        self.states: list[State] = []
        self.index: dict[State, int] = {}
        self.source: list[int] = []
        self.target: list[int] = []
        self.weight: list[Value] = []
        self.others: dict[int, Transition] = {}  # all but the bare rates, by their first arc
        for state in states:
            self.number(state)

    @classmethod
    def of_rates(
        cls, states: Iterable[State], source: Indices, target: Indices, rate: Floats
    ) -> "Builder":
        """Bare rates that are already checked, between distinct states given by position."""
        builder = cls()
        builder.states = list(states)
        builder.index = dict(zip(builder.states, range(len(builder.states)), strict=True))
        vars(builder).update(source=source, target=target, weight=rate)  # no lists: they are slow
        return builder

    def number(self, state: State) -> int:
        try:
            i = self.index.setdefault(state, len(self.states))
        except TypeError:
            raise ModelError(f"a state must be hashable, and {state!r} is not") from None
        if i == len(self.states):
            if state != state:
                raise ModelError(f"{state!r} cannot be a state: it is not equal to itself")
            self.states.append(state)
        return i

    def add(self, source: State, moves: Iterable[Row]) -> None:
        i, known = self.number(source), self.index.get
        add_target, add_weight = self.target.append, self.weight.append
        for move in moves:
            try:
                target, rate = move
                j = known(target)
            except (TypeError, ValueError):  # a clock, branches or a mistake
                rate = None
            if type(rate) in _PLAIN and 0 <= rate < 1e308:
                add_target(self.number(target) if j is None else j)
                add_weight(rate)
            else:
                self._add_in_full(source, move)
        self.source += [i] * (len(self.target) - len(self.source))

    def _add_in_full(self, source: State, move: Row) -> None:
        if not isinstance(move, tuple | list) or len(move) not in (2, 3):
            raise ModelError(
                f"a transition from {source!r} needs a target, a law and perhaps a clock, "
                f"not {move!r}"
            )
        target, law, clock = (*move, None)[:3]
        try:
            if not isinstance(clock, Hashable):
                raise ModelError(f"the name of a clock must be hashable, and {clock!r} is not")
            if isinstance(target := as_mapping(target), Mapping):
                targets = chances(target, "the branch probabilities")
            else:
                targets = {self.states[self.number(target)]: 1}
            transition = Transition(source, targets, as_law(law), clock)
        except ModelError as error:
            raise ModelError(f"transition {source!r} -> {target!r}: {error}") from None
        self.others[len(self.target)] = transition
        rate, speed = transition.law.constant_rate, name_and_speed(clock)[1]
        for state, p in targets.items():
            self.target.append(self.number(state))
            self.weight.append(p if rate is None else p * rate * speed)

    def finish(self, up: States, start: Mapping[State, Value]) -> tuple[Form, set[sp.Symbol]]:
        """The form, and the symbols in it."""
        others = self.others.values()
        laws = {id(transition.law): transition.law for transition in others}.values()
        values = [p for transition in others for p in transition.targets.values()]
        values += [name_and_speed(transition.clock)[1] for transition in others]
        values += [*start.values(), *(x for law in laws for x in law.values)]
        symbols = symbols_in(values)
        unknown = {x.name for x in symbols} | {str(x) for x in laws if isinstance(x, General)}
        exact = bool(unknown) or (
            any(isinstance(x, sp.Expr) for x in values)
            and not any(isinstance(x, float) for x in [*values, *self.weight])
        )
        dtype, index = object if exact else float, StateIndex(self.index)
        arcs, clocks, speeds = self._arcs(dtype)
        self._check_named_clocks(arcs, clocks)
        begin = {index.position(state, "start state"): p for state, p in start.items()}
        begin = {i: p for i, p in begin.items() if p != 0}
        spread = Start(np.array(list(begin)), np.array(list(begin.values()), dtype))
        works = index.mask(up, "up state")
        states, missing = tuple(self.states), tuple(sorted(unknown))
        factors = {
            first: Factors(tuple(targets.values()), law, name_and_speed(clock)[1])
            for first, (_, targets, law, clock) in self.others.items()
        }
        form = Form(states, index, works, spread, arcs, tuple(clocks), speeds, missing, factors)
        return form, symbols

    def _arcs(self, dtype: type) -> tuple[Arcs, list[Timer], dict[tuple[int, int], Value]]:
        clock = np.full(len(self.target), -1)
        timed = np.zeros(len(self.target), bool)
        numbers: dict[Hashable, int] = {}
        clocks: list[Timer] = []
        speeds = {}
        for first, (_, targets, law, label) in self.others.items():
            has_memory, (name, speed) = law.constant_rate is None, name_and_speed(label)
            if has_memory or name is not None:
                key = first if name is None else (name, law)
                if key not in numbers:
                    numbers[key] = len(clocks)
                    clocks.append(Timer(law, name))
                branches = slice(first, first + len(targets))
                clock[branches], timed[branches] = numbers[key], has_memory
                if has_memory and speed - 1 != 0:
                    speeds[self.source[first], numbers[key]] = speed
        source, target = np.asarray(self.source, int), np.asarray(self.target, int)
        return Arcs(source, target, np.asarray(self.weight, dtype), clock, timed), clocks, speeds

    def _check_named_clocks(self, arcs: Arcs, clocks: list[Timer]) -> None:
        named: dict[int, dict[Hashable, Law]] = {}
        for source, _, law, label in self.others.values():
            if (name := name_and_speed(label)[0]) is not None:
                here = named.setdefault(self.index[source], {})
                if name in here:
                    raise ModelError(
                        f"state {source!r} uses clock {name!r} twice; for two outcomes of one "
                        "clock, give one transition the target {state: probability}"
                    )
                here[name] = law
        between = np.isin(arcs.source, list(named)) & np.isin(arcs.target, list(named))
        for arc in np.flatnonzero(between & (arcs.weight != 0)):
            i, j, c = arcs.source[arc], arcs.target[arc], arcs.clock[arc]
            for name, law in named[i].items():
                if named[j].get(name, law) != law and (c < 0 or clocks[c].name != name):
                    raise ModelError(
                        f"clock {name!r} runs on from {self.states[i]!r} to {self.states[j]!r}, "
                        f"but its law changes from {law} to {named[j][name]}"
                    )


def chances(spread: Mapping[State, Value], what: str) -> dict[State, Value]:
    """``{state: probability}``, checked."""
    found = {state: checked(p, f"the probability of {state!r}") for state, p in spread.items()}
    check_sums_to_one(found.values(), what)
    return found
