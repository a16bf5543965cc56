"""Methods and problems that are written in Python."""

import contextvars
import inspect
import numbers
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._fingerprint import fingerprint
from ._native import Oracle

Array = NDArray[np.float64]
Rows = NDArray[np.int64]
Iteration = Callable[..., Iterator[Any]]


@dataclass(frozen=True)
class Method:
    """A generator function with what is claimed of it. `method` makes one."""

    function: Iteration
    _: KW_ONLY
    multiplier: bool = True
    sqp_variant: bool = False
    tune: Mapping[str, Sequence[float]] | None = None
    version: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"a method must be a generator function, not {self.function!r}")
        try:
            inspect.signature(self.function).bind_partial("oracle", "x")
        except TypeError:
            raise TypeError(f"{self._name} must take the oracle and x first") from None

    def __call__(self, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        """The generator itself, so that one method can be built on another."""
        return self.function(*arguments, **keywords)

    @property
    def _name(self) -> str:
        return str(getattr(self.function, "__name__", self.function))

    def _parameters(self) -> dict[str, inspect.Parameter]:
        """The arguments after the oracle and x that a study can set, which are the numbers."""
        later = list(inspect.signature(self.function).parameters.values())[2:]
        return {
            one.name: one
            for one in later
            if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
            and (one.default is one.empty or isinstance(one.default, (numbers.Real, type(None))))
        }

    def _parameter_names(self) -> list[str]:
        return list(self._parameters())

    def _tuning_grid(self) -> list[tuple[str, list[float]]]:
        if self.tune is not None:
            return [(name, [float(v) for v in values]) for name, values in self.tune.items()]
        for one in self._parameters().values():
            if isinstance(one.default, float) and one.default > 0:
                return [(one.name, [one.default * 10.0**power for power in range(-2, 3)])]
        return []

    def _keywords(self, given: Mapping[str, float]) -> dict[str, Any]:
        """A study's numbers are all floats. Each takes the type of its default, if it can."""
        keywords: dict[str, Any] = dict(given)
        for name, one in self._parameters().items():
            if name not in given:
                if one.default is one.empty:
                    raise TypeError(
                        f"{self._name} has no default for {name}, so the study must set it"
                    )
            elif given[name].is_integer() and (
                type(one.default) is int or one.annotation in (int, "int")
            ):
                keywords[name] = int(given[name])
        return keywords

    def _start(self, oracle: Oracle, x: Array, given: Mapping[str, float]) -> "Steps":
        return Steps(lambda: self.function(oracle, x, **self._keywords(given)), self._name)

    def _fingerprint(self) -> str:
        return fingerprint(self.function if self.version is None else self.version, self.multiplier)


class Steps:
    """One batch's generator, in a context of its own, since batches take turns on the threads."""

    def __init__(self, start: Callable[[], Iterator[Any]], name: str) -> None:
        self.context = contextvars.Context()
        # A run that overflows is stopped and counted, which says more than a warning.
        self.context.run(np.seterr, all="ignore")
        self.iterator = self.context.run(start)
        if not isinstance(self.iterator, Iterator):
            raise TypeError(f"{name} must yield x and y in each iteration, and not return")

    def advance(self) -> Any:
        return self.context.run(next, self.iterator)

    def close(self) -> None:
        if isinstance(self.iterator, Generator):
            self.context.run(self.iterator.close)


def method(
    *,
    multiplier: bool = True,
    sqp_variant: bool = False,
    tune: Mapping[str, Sequence[float]] | None = None,
    version: str | None = None,
) -> Callable[[Iteration], Method]:
    """A decorator for a method that differs from the defaults.

    Args:
        multiplier: Whether it yields `x, y`. Otherwise it yields `x` alone.
        sqp_variant: Whether all that is proved of Algorithm 1 is claimed of it, and so checked.
        tune: Where `tune = true` begins its search, for each keyword argument. The default is two
            decades either side of the first default that is a positive float.
        version: Stands for the method's code when stored runs are matched to it. Change it with
            each edit. By default the code and all that it refers to are hashed.
    """
    return lambda function: Method(
        function, multiplier=multiplier, sqp_variant=sqp_variant, tune=tune, version=version
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise f(x) subject to limits on c(x) and on x, given as functions on a batch of points.

    Each function gets `x` with a row for each of P points, and returns float64 arrays. A study names
    the problem with `builtin = "NAME"`. Its derivatives are first held to differences.

    Attributes:
        start: The n entries of x₁.
        objective: f, with shape (P,).
        gradient: The exact ∇f, with shape (P, n).
        constraints: c and its Jacobian, with shapes (P, m) and (P, m, n).
        rows: If f is the mean of a loss over rows of data, how many rows there are.
        sampled_gradient: `(x, rows)` gives each point's mean gradient over its own rows, whose
            indices count from 0 and have shape (P, batch). A study draws them if its noise
            has `kind = "minibatch"`.
        sampled_objective: The same for the loss, for methods that sample values.
        lower, upper: Bounds on x: one number or n of them.
        constraint_lower, constraint_upper: Limits on c: one number or m of them. With neither, the
            constraints are c(x) = 0. With one, the other side is open.
        names: What tables and messages call the variables.
        version: Stands for the functions' code, as for `method`.
    """

    start: ArrayLike
    objective: Callable[[Array], ArrayLike]
    gradient: Callable[[Array], ArrayLike]
    constraints: Callable[[Array], tuple[ArrayLike, ArrayLike]] | None = None
    _: KW_ONLY
    rows: int | None = None
    sampled_gradient: Callable[[Array, Rows], ArrayLike] | None = None
    sampled_objective: Callable[[Array, Rows], ArrayLike] | None = None
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    constraint_lower: ArrayLike | None = None
    constraint_upper: ArrayLike | None = None
    names: Sequence[str] | None = None
    version: str | None = None

    def __post_init__(self) -> None:
        start = np.asarray(self.start, dtype=float)
        if start.ndim != 1 or start.size == 0 or not np.isfinite(start).all():
            raise ValueError(f"start must be a vector of finite numbers, not {self.start!r}")
        if (self.rows is None) != (self.sampled_gradient is None):
            raise ValueError("rows and sampled_gradient go together")
        if self.rows is not None and not 2 <= self.rows < 2**32:
            raise ValueError(f"rows must be from 2 to {2**32 - 1}, not {self.rows}")
        if self.names is not None and len(self.names) != start.size:
            raise ValueError(f"there are {start.size} variables but {len(self.names)} names")

    def _start(self) -> list[float]:
        return [float(entry) for entry in np.asarray(self.start, dtype=float)]

    def _bounds(self) -> list[tuple[float, float]]:
        n = len(self._start())
        return list(zip(_spread(self.lower, n, "lower"), _spread(self.upper, n, "upper")))

    def _constraint_limits(self) -> list[tuple[float, float]]:
        """The number of constraints is learnt from their values at the start."""
        if self.constraints is None:
            return []
        x = np.clip([self._start()], *np.transpose(self._bounds()))
        reply = self.constraints(x)
        if not isinstance(reply, tuple | list) or len(reply) != 2:
            raise TypeError("constraints must return a pair: the values and their Jacobian")
        shape = np.shape(reply[0])
        if len(shape) != 2:
            raise ValueError(f"the constraints' values have shape {shape} at 1 point, not (1, m)")
        low, high = self.constraint_lower, self.constraint_upper
        if low is None and high is None:
            return [(0.0, 0.0)] * shape[1]
        lows = _spread(-np.inf if low is None else low, shape[1], "constraint_lower")
        highs = _spread(np.inf if high is None else high, shape[1], "constraint_upper")
        return list(zip(lows, highs))

    def _fingerprint(self) -> str:
        exact = (self.objective, self.gradient, self.constraints)
        sampled = (self.sampled_gradient, self.sampled_objective)
        code = (*exact, *sampled) if self.version is None else (self.version,)
        return fingerprint(
            *code, self.rows, self._start(), self._bounds(), self._constraint_limits()
        )


def _spread(values: ArrayLike, count: int, name: str) -> list[float]:
    given = np.asarray(values, dtype=float)
    if given.shape not in [(), (count,)]:
        raise ValueError(f"{name} must be one number or {count}, but has shape {given.shape}")
    return [float(value) for value in np.broadcast_to(given, count)]
