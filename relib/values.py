"""The kinds of number that relib computes with, and the checks on their way in."""

import math
import numbers
import random
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import sympy as sp
from sympy.core.function import AppliedUndef

from .errors import ModelError

Value: TypeAlias = float | Fraction | sp.Expr  # a number in any arithmetic, as users give it
Result: TypeAlias = float | sp.Expr  # and as they get it back
Name: TypeAlias = str | sp.Symbol
Sign: TypeAlias = Literal["any", "non-negative", "positive"]
# The names say what the arrays hold. numpy's stubs lose a dtype too often to check it.
Floats: TypeAlias = np.ndarray
Indices: TypeAlias = np.ndarray
Mask: TypeAlias = np.ndarray
Numbers: TypeAlias = np.ndarray  # in any `Arithmetic`
Times: TypeAlias = Sequence[Value] | np.ndarray
Curve: TypeAlias = Result | Floats  # an array if the times were one
T = TypeVar("T")
_CALENDAR = (timedelta, date, np.timedelta64, np.datetime64)


class Arithmetic(Enum):
    """What each entry of an array of `Numbers` is."""

    FLOAT = auto()
    EXACT = auto()  # a fraction or a formula
    BATCH = auto()  # a row of floats, real or complex: one for each parameter value, or each s

    @staticmethod
    def of(numbers: Numbers) -> "Arithmetic":
        if numbers.dtype == object:
            return Arithmetic.EXACT
        return Arithmetic.FLOAT if numbers.ndim == 1 else Arithmetic.BATCH


def checked(value: object, what: str, sign: Sign = "non-negative") -> Result:
    """Return `value` as an int, a float or a sympy expression, or say what is wrong with it."""
    if isinstance(value, sp.Expr):
        if value.has(sp.nan, sp.oo, -sp.oo, sp.zoo) or (value.is_number and not value.is_real):
            raise ModelError(f"{what} must be finite and real, not {value}")
        if value.is_number and value.has(sp.Float):
            value = float(value)
    elif isinstance(value, _CALENDAR):
        raise _has_no_unit(what)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise ModelError(f"{what} must be a number or a sympy expression, not {value!r}")
    elif isinstance(value, numbers.Integral):
        value = int(value)
    elif isinstance(value, numbers.Rational):
        value = sp.Rational(value.numerator, value.denominator)
    else:
        value = float(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise ModelError(f"{what} must be finite, not {value}")
    if (sign != "any" and is_negative(value)) or (sign == "positive" and value == 0):
        raise ModelError(f"{what} must be {sign}, not {value}")
    return value


def _has_no_unit(what: str) -> ModelError:
    return ModelError(
        f"{what} must be a plain number, in the model's own unit of time; for hours, divide a "
        "duration by pandas.Timedelta(hours=1)"
    )


def is_negative(value: Value) -> bool:
    """True only when the value is known to be below zero."""
    return bool(value.is_negative if isinstance(value, sp.Expr) else value < 0)


def as_mapping(given: T) -> T | dict[Hashable, Value]:
    """A Series, such as `steady_state` or `value_counts` gives, serves as a dict."""
    if not isinstance(given, pd.Series):
        return given
    for label in given.index[given.index.duplicated()]:
        raise ModelError(f"the Series gives {label!r} twice")
    return given.to_dict()


def check_sums_to_one(probabilities: Iterable[Value], what: str) -> None:
    """A formula is tried at three points in 60 digits, since simplifying it might never end."""
    listed = list(probabilities)
    total = sp.Add(*listed) if symbols_in(listed) else sp.sympify(sum(listed))
    if total == 1:
        return
    slack = 1e-9 if total.has(sp.Float) else 0 if total.is_Rational else 1e-40
    unknown = list(sp.ordered(total.atoms(sp.Symbol, AppliedUndef, sp.Derivative, sp.Subs)))
    draw = random.Random(0)
    for _ in range(3 if unknown else 1):
        excess = total.xreplace({x: sp.Float(draw.uniform(0.1, 0.9), 60) for x in unknown}) - 1
        if not ((size := abs(excess.evalf(50))).is_Number and size.is_finite and size <= slack):
            raise ModelError(f"{what} sum to {float(total) if total.is_Float else total}, not 1")


def exact(value: Value) -> sp.Expr:
    """A sympy expression in which each float is the fraction that it stands for.

    >>> exact(0.002), exact(1 / 8760), exact(3 * 0.1)
    (1/500, 1/8760, 3/10)
    """
    if isinstance(value, float):
        return _meant(float(value))
    value = sp.sympify(value, strict=True)
    return value.xreplace({x: _meant(x) for x in value.atoms(sp.Float)})


@lru_cache(4096)
def _meant(number: float | sp.Float) -> sp.Expr:
    """The decimal that a float prints as, unless a far shorter number is within rounding of it.

    That has 12 digits, or is p/q times a power of ten with p q < 1e11. Few floats are so by chance.
    """
    if not 1e-300 < abs(x := float(number)) < 1e300:
        return sp.Rational(str(number))
    short = float(f"{x:.12g}")
    printed = Decimal(repr(short if abs(short / x - 1) < 6e-16 else x))
    best, length = Fraction(printed), min(int("".join(map(str, printed.as_tuple().digits))), 1e11)
    for unit in (Fraction(10) ** printed.adjusted(), Fraction(1)) if length > 1e6 else ():
        for bound in (10**3, 10**5, 10**7, 10**10):
            near = (Fraction(x) / unit).limit_denominator(bound)
            size = abs(near.numerator) * near.denominator
            if size < length and abs(near * unit / Fraction(x) - 1) < 6e-16:
                best, length = near * unit, size
    return sp.Rational(best.numerator, best.denominator)


def is_rounded(value: Value) -> bool:
    return isinstance(value, float) or (isinstance(value, sp.Expr) and value.has(sp.Float))


def exact_chances(probabilities: Iterable[Value]) -> list[sp.Expr]:
    """Exact probabilities, which sum to 1 even if the floats did so only within rounding."""
    given = list(probabilities)
    chances = list(map(exact, given))
    total = sp.Add(*chances) if any(map(is_rounded, given)) else 1
    return [chance / total for chance in chances]


def symbols_in(values: Iterable[Value]) -> set[sp.Symbol]:
    return {x for value in values if isinstance(value, sp.Expr) for x in value.free_symbols}


def by_name(values: Mapping[Name, T]) -> dict[str, T]:
    """Symbols are matched by name, so that their assumptions cannot make a silent miss."""
    named = {getattr(key, "name", key): value for key, value in values.items()}
    for name in named:
        if not isinstance(name, str):
            raise ModelError(f"a key must be a symbol or its name, not {name!r}")
    return named


def substitute(value: Value, named: Mapping[str, object]) -> Value:
    if not isinstance(value, sp.Expr):
        return value
    found = (x for x in value.free_symbols if x.name in named)
    return value.xreplace({x: sp.sympify(named[x.name], strict=True) for x in found})


def as_times(t: Value | Times) -> Floats:
    """A time, or an array of them, as floats."""
    try:
        given, times = np.asarray(t), np.asarray(t, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"t must be a number or an array of numbers, not {t!r}") from None
    if given.dtype.kind in "mMO" and any(isinstance(x, _CALENDAR) for x in given.flat):
        raise _has_no_unit("t")  # numpy would give its count of days, or of nanoseconds
    bad = ~(np.isfinite(times) & (times >= 0))
    if bad.any():
        raise ModelError(f"t must be finite and non-negative, not {times[bad].flat[0]}")
    return times


def shaped_like(values: Floats, times: Floats) -> float | Floats:
    """Flat values, in the shape of the times that they belong to."""
    return values.reshape(times.shape) if times.ndim else float(values[0])


def never_falling(values: Floats, times: Floats) -> Floats:
    """Flat values, each raised to the largest at an earlier time."""
    order = np.argsort(times.ravel())
    return np.maximum.accumulate(values[order])[np.argsort(order)]


def total_reward(earned: Iterable[tuple[Value, Result]]) -> Result:
    """The sum of price times amount, which is a float if it is a number and either is one."""
    pairs = list(earned)
    inexact = any(is_rounded(price) or isinstance(amount, float) for price, amount in pairs)
    total = sum(
        (exact(price) if isinstance(amount, sp.Expr) else price) * amount for price, amount in pairs
    )
    return float(total) if inexact and isinstance(total, sp.Expr) and total.is_number else total
