"""Point values of the expressions of the Open-PSA Model Exchange Format."""

import math
from collections.abc import Callable
from functools import reduce
from operator import sub, truediv

import numpy as np


def exponential(rate: float, time: float) -> float:
    _require(rate >= 0 and time >= 0, "a rate or time is negative")
    return -math.expm1(-rate * time)


def repairable(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    """Return the unavailability of a two-state component that may also fail to start."""
    _require(min(rate, repair_rate) >= 0 and 0 <= on_demand <= 1, "an argument is out of range")
    total = rate + repair_rate
    settled = exponential(total, time)
    return on_demand * (1 - settled) + (rate / total * settled if total else 0.0)


def weibull(scale: float, shape: float, shift: float, time: float) -> float:
    _require(scale > 0 and shape > 0, "the scale and shape must be positive")
    return exponential(1.0, (max(time - shift, 0.0) / scale) ** shape)


def periodic_test(rate: float, interval: float, first: float, time: float) -> float:
    """Return the unavailability when tests and repairs take no time; at a test, just before it."""
    _require(interval > 0 and first >= 0, "the test interval must be positive")
    return exponential(rate, time if time <= first else (time - first) % interval or interval)


def _periodic_test_with_repair(
    rate: float, repair_rate: float, interval: float, first: float, time: float
) -> float:
    from scipy.linalg import expm

    _require(interval > 0 and min(first, rate, repair_rate) >= 0, "an argument is out of range")
    if time <= first:
        return exponential(rate, time)
    # States: working, failed unseen, under repair. A test moves the second to the third.
    rates = np.array([[-rate, rate, 0], [0, 0, 0], [repair_rate, 0, -repair_rate]])
    test = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
    periods, rest = divmod(time - first, interval)
    cycles = np.linalg.matrix_power(test @ expm(rates * interval), int(periods))
    state = expm(rates * first)[0] @ cycles @ test @ expm(rates * rest)
    return float(state[1] + state[2])


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


Function = Callable[..., float]
ANY_COUNT = -1

FUNCTIONS: dict[str, dict[int, Function]] = {
    "pi": {0: lambda: math.pi},
    "neg": {1: lambda x: -x},
    "add": {ANY_COUNT: lambda *x: math.fsum(x)},
    "sub": {ANY_COUNT: lambda *x: reduce(sub, x)},
    "mul": {ANY_COUNT: lambda *x: math.prod(x)},
    "div": {ANY_COUNT: lambda *x: reduce(truediv, x)},
    "min": {ANY_COUNT: lambda *x: min(x)},
    "max": {ANY_COUNT: lambda *x: max(x)},
    "mean": {ANY_COUNT: lambda *x: math.fsum(x) / len(x)},
    "abs": {1: abs},
    "pow": {2: math.pow},
    "mod": {2: math.fmod},
    **{
        name: {1: getattr(math, name)}
        for name in ("exp", "log", "log10", "sqrt", "ceil", "floor", "sin", "cos", "tan")
    },
    "ite": {3: lambda condition, then, otherwise: then if condition else otherwise},
    "not": {1: lambda x: float(not x)},
    "and": {ANY_COUNT: lambda *x: float(all(x))},
    "or": {ANY_COUNT: lambda *x: float(any(x))},
    "eq": {2: lambda x, y: float(x == y)},
    "df": {2: lambda x, y: float(x != y)},
    "lt": {2: lambda x, y: float(x < y)},
    "gt": {2: lambda x, y: float(x > y)},
    "leq": {2: lambda x, y: float(x <= y)},
    "geq": {2: lambda x, y: float(x >= y)},
    "exponential": {2: exponential},
    "GLM": {4: repairable},
    "Weibull": {4: weibull},
    "periodic-test": {4: periodic_test, 5: _periodic_test_with_repair},
    # A distribution stands for its mean.
    "uniform-deviate": {2: lambda low, high: (low + high) / 2},
    "normal-deviate": {2: lambda mean, _: mean},
    "lognormal-deviate": {
        2: lambda mu, sigma: math.exp(mu + sigma**2 / 2),
        3: lambda mean, _factor, _level: mean,
    },
    "gamma-deviate": {2: lambda shape, scale: shape * scale},
    "beta-deviate": {2: lambda alpha, beta: alpha / (alpha + beta)},
}
"""For each element name, a function for each number of arguments that it may have."""


def _beta_factor(size: int, factors: list[float]) -> list[float]:
    _require(len(factors) == 1, "the beta-factor model takes one factor.")
    return [1 - factors[0], *[0.0] * (size - 2), factors[0]]


def _multiple_greek_letters(size: int, factors: list[float]) -> list[float]:
    _require(len(factors) == size - 1, f"give a factor for each level from 2 to {size}.")
    letters = [1.0, *factors, 0.0]
    return [
        math.prod(letters[: k + 1]) * (1 - letters[k + 1]) / math.comb(size - 1, k)
        for k in range(size)
    ]


def _alpha_factor(size: int, factors: list[float]) -> list[float]:
    """The form for tests that are not staggered."""
    _require(len(factors) == size and any(factors), f"give a factor for each level to {size}.")
    total = sum((k + 1) * alpha for k, alpha in enumerate(factors))
    return [(k + 1) * alpha / total / math.comb(size - 1, k) for k, alpha in enumerate(factors)]


SHARES: dict[str, Callable[[int, list[float]], list[float]]] = {
    "beta-factor": _beta_factor,
    "MGL": _multiple_greek_letters,
    "alpha-factor": _alpha_factor,
}
"""For each common-cause model: the share of one member's failures due to one given set of k."""
