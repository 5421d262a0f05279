"""The weights of `pairs`, from a formula, a function or a matrix."""

import cmath
import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from numbers import Complex
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from automps.automata.formula import Formula
from automps.automata.language.parser import parse_formula
from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams.sources.pairs import Coupling, distances
from automps.spaces.lattice import Chain

VARIABLES = ("i", "j", "r")
_BY_COUNT = {1: ("r",), 2: ("i", "j"), 3: VARIABLES}
_NUDGE, _ARGUMENT_ROUNDING = 2.0**-30, 2.0**-50

# The weights of pairs on a chain. A partial function pickles, which a closure does not.
CouplingRule = Callable[[Chain], Coupling]


def coupling_rule(
    coupling: str | Callable[..., complex] | ArrayLike, parameters: Mapping[str, Any]
) -> CouplingRule:
    """Whatever can be checked without the chain is checked now."""
    if isinstance(coupling, str):
        return partial(_from_formula, parse_formula(plain(coupling), VARIABLES, parameters))
    if callable(coupling):
        return partial(_from_function, coupling, _argument_names(coupling))
    return partial(_from_matrix, _checked_matrix(coupling))


def _from_formula(formula: Formula, chain: Chain) -> Coupling:
    noise = _rounding(formula, chain)
    if formula.variables <= {"r"} and chain.shape[0] == 1:
        steps = np.arange(len(chain))
        by_step = formula.values({"r": distances(chain, 0 * steps, steps)})
        if not np.isnan(by_step[1:]).any():
            return Coupling(lambda i, j: by_step[j - i], noise)
    return Coupling(lambda i, j: formula.evaluate(_positions(chain, i, j)), noise)


def _positions(chain: Chain, i: Indices, j: Indices) -> dict[str, Array]:
    return {"i": i, "j": j, "r": distances(chain, i, j)}


def _rounding(formula: Formula, chain: Chain) -> float:
    """The error that comes from rounding an argument, such as 0.3 r in cos(0.3 r).

    It follows from the slope, which is taken just off the lattice so that steps do not count.
    """
    later = np.arange(1, len(chain))
    at = _positions(chain, np.append(0 * later, later - 1), np.append(later, later))
    here, near, far = (
        formula.values({name: x * (1 + steps * _NUDGE) for name, x in at.items()})
        for steps in range(3)
    )
    smooth = np.isfinite(here + near + far) & (np.iscomplexobj(here) | (near.imag == 0))
    return float(np.abs(far - near)[smooth].max(initial=0)) / _NUDGE * _ARGUMENT_ROUNDING


def _from_function(
    function: Callable[..., complex], names: tuple[str, ...], chain: Chain
) -> Coupling:
    """It is called with plain numbers, since few functions mean the same on arrays."""

    def value(*arguments: float) -> complex:
        try:
            result: object = np.asarray(function(*arguments))[()]
        except (ArithmeticError, ValueError) as error:
            result = f'the error "{error}"'
        if not isinstance(result, Complex | np.bool_) or not cmath.isfinite(complex(result)):
            at = ", ".join(f"{name} = {x:g}" for name, x in zip(names, arguments, strict=True))
            raise AutompsError(f"the coupling is not a finite number at {at}: it gives {result}.")
        return complex(result)

    remembered = cache(value) if names == ("r",) else value

    def weights(i: Indices, j: Indices) -> Array:
        r = distances(chain, i, j)
        given = {"i": i, "j": j, "r": r if chain.shape[0] > 1 else r.astype(np.int64)}
        values = map(remembered, *(given[name].tolist() for name in names))
        with np.errstate(all="ignore"):
            return real_if_exact(np.fromiter(values, complex, len(i)))

    return Coupling(weights)


def _argument_names(function: Callable[..., complex]) -> tuple[str, ...]:
    """Its arguments' own names if they are among i, j and r, and otherwise by their number."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in function
        return _BY_COUNT[getattr(function, "nin", 1)]
    names = tuple(
        argument.name
        for argument in arguments
        if argument.default is argument.empty and argument.kind <= argument.POSITIONAL_OR_KEYWORD
    )
    if names and set(names) <= set(VARIABLES):
        return names
    # In `lambda r, a: r**-a`, r must not stand for the site i.
    meant = _BY_COUNT.get(len(names), ())
    if not meant or ("r" in names and meant[names.index("r")] != "r"):
        raise AutompsError(
            "a coupling function must take (r), (i, j) or (i, j, r). Give any other argument a "
            "default, as in lambda r, a=3: r**-a."
        )
    return meant


def _checked_matrix(coupling: ArrayLike) -> Array:
    if hasattr(coupling, "toarray"):  # one of SciPy's sparse matrices
        coupling = coupling.toarray()
    try:
        matrix = real_if_exact(np.array(coupling, complex))
    except OverflowError:
        raise AutompsError("the coupling is not finite.") from None
    except (TypeError, ValueError):
        raise AutompsError("the coupling must be a formula, a function or a matrix.") from None
    if matrix.ndim == 2:
        np.fill_diagonal(matrix, 0)  # no pair lies there, and 1/r is infinite
    if not np.isfinite(matrix).all():
        where = np.argwhere(~np.isfinite(matrix))[0].tolist()
        at = f" at {where}" if where else ""
        raise AutompsError(f"the coupling is not finite{at}.")
    if matrix.ndim == 2 and len(matrix) == len(matrix.T):
        _require_one_triangle(matrix)
    return matrix


def _from_matrix(matrix: Array, chain: Chain) -> Coupling:
    if matrix.shape not in ((), (len(chain), len(chain))):
        raise AutompsError(
            f"the coupling has shape {matrix.shape}, but {len(chain)} sites need a "
            f"{len(chain)} × {len(chain)} matrix."
        )
    return Coupling(lambda i, j: np.broadcast_to(matrix, (len(chain),) * 2)[i, j])


def _require_one_triangle(matrix: Array) -> None:
    """What lies below the diagonal is not read, so it must hold nothing new."""
    upper, lower = np.triu(matrix), np.tril(matrix).T
    slack = 1e-12 * np.abs(matrix).max(initial=0)
    if lower.any() and min(np.abs(lower - same).max() for same in (upper, upper.conj())) > slack:
        i, j = np.unravel_index(np.abs(lower - upper).argmax(), matrix.shape)
        raise AutompsError(
            f"the coupling has {upper[i, j]:g} at [{i}, {j}] but {lower[i, j]:g} at [{j}, {i}]. "
            "Each pair i < j counts once: give a symmetric matrix, or only its upper triangle."
        )
