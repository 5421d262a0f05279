"""The weights of `pairs`, from a formula, a function or a matrix."""

import cmath
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from numbers import Complex
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from automps.automata.formula import GEOMETRY, Formula, positions
from automps.automata.language.names import parameter_named
from automps.automata.language.parser import parse_formula
from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams.sources.pairs import Coupling
from automps.spaces.geometry import LINE, SQUARE
from automps.spaces.lattice import Chain

VARIABLES = ("i", "j", "r")
_OF_THE_FIRST, _STEP = ("row", "col", *GEOMETRY), ("dx", "dy")  # unless they name parameters
_BY_COUNT = {1: ("r",), 2: ("i", "j"), 3: VARIABLES}
_NUDGE, _ARGUMENT_ROUNDING = 2.0**-30, 2.0**-50

# Some pairs' "r", "dx" or "dy".
Steps = Callable[[str], Array]
# The weights of pairs, from (chain, i, j, steps). A partial function pickles, unlike a closure.
CouplingRule = partial[Array]


def coupling_rule(
    coupling: str | Callable[..., complex] | ArrayLike, parameters: Mapping[str, Any]
) -> CouplingRule:
    """Whatever can be checked without the chain is checked now."""
    if isinstance(coupling, str):
        free = [name for name in (*_OF_THE_FIRST, *_STEP) if not parameter_named(name, parameters)]
        formula = parse_formula(plain(coupling), (*VARIABLES, *free), parameters)
        return partial(_from_formula, formula)
    if callable(coupling):
        return partial(_from_function, coupling, _argument_names(coupling))
    return partial(_from_matrix, _checked_matrix(coupling))


def between_all(rule: CouplingRule, chain: Chain) -> Coupling:
    """The weights of pairs i < j, each taken the shortest way round.

    Pairs that differ by a translation share an entry, `start[i] + end[j]`, of a table of steps.
    """
    (rows, columns), size = chain.shape, len(chain.lattice.basis)
    links = np.mgrid[:rows, 1 - columns : columns, :size, :size].reshape(4, -1).T
    steps = chain.lattice.position(links[:, :3]) - np.array(chain.lattice.basis)[links[:, 3]]
    table = measured(chain._shortest(steps))
    row, column, k = chain._coordinates.T
    cell = (row * (2 * columns - 1) + column) * size**2
    start, end = (columns - 1) * size**2 + k - cell, cell + k * size

    def steps_of(i: Indices, j: Indices) -> Steps:
        return lambda name: table[name][start[i] + end[j]]

    def weights(i: Indices, j: Indices) -> Array:
        return rule(chain, i, j, steps_of(i, j))

    if rule.func is _from_function and rule.args[1] == ("r",):
        rule = partial(_from_function, cache(rule.args[0]), ("r",))
    if rule.func is not _from_formula:
        return Coupling(weights)
    formula, later = rule.args[0], np.arange(1, len(chain))
    i, j = np.append(0 * later, later - 1), np.append(later, later)
    noise = _rounding(formula, _variables(formula.variables, chain, i, j, steps_of(i, j)))
    if formula.variables <= table.keys():
        by_step = formula.values(table)
        if not np.isnan(by_step[table["r"] > 0]).any():
            return Coupling(lambda i, j: by_step[start[i] + end[j]], noise)
    return Coupling(weights, noise)


def measured(steps: Array) -> dict[str, Array]:
    """Of steps [pair, (x, y)]. A whole one is exact on any lattice, so that `r == 1` can hold."""
    dx, dy = _snapped(steps).T
    return {"r": np.sqrt(_snapped(dx**2 + dy**2)), "dx": dx, "dy": dy}


def _snapped(values: Array) -> Array:
    quarters = np.rint(4 * values) / 4
    return np.where(abs(values - quarters) < 1e-11 * abs(quarters).clip(min=1), quarters, values)


def _variables(
    names: Collection[str], chain: Chain, i: Indices, j: Indices, steps: Steps
) -> dict[str, Array]:
    found = {"i": i, "j": j} | {name: steps(name) for name in ("r", *_STEP) if name in names}
    if any(name in _OF_THE_FIRST for name in names):
        found |= {name: at[i] for name, at in positions(chain).items() if name in _OF_THE_FIRST}
    return found


def _from_formula(formula: Formula, chain: Chain, i: Indices, j: Indices, steps: Steps) -> Array:
    return formula.evaluate(_variables(formula.variables, chain, i, j, steps))


def _rounding(formula: Formula, at: Mapping[str, Array]) -> float:
    """The error that comes from rounding an argument, such as 0.3 r in cos(0.3 r).

    It follows from the slope, which is taken just off the lattice so that steps do not count.
    """
    here, near, far = (
        formula.values({name: x * (1 + steps * _NUDGE) for name, x in at.items()})
        for steps in range(3)
    )
    smooth = np.isfinite(here + near + far) & (np.iscomplexobj(here) | (near.imag == 0))
    return float(np.abs(far - near)[smooth].max(initial=0)) / _NUDGE * _ARGUMENT_ROUNDING


def _from_function(
    function: Callable[..., complex],
    names: tuple[str, ...],
    chain: Chain,
    i: Indices,
    j: Indices,
    steps: Steps,
) -> Array:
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

    given, same = _variables(names, chain, i, j, steps), np.arange(len(i))
    if "r" in names and chain.shape[0] == 1 and chain.lattice in (LINE, SQUARE):
        given["r"] = given["r"] if (given["r"] % 1).any() else given["r"].astype(np.int64)
    if names == ("r",):
        given["r"], same = np.unique(given["r"], return_inverse=True)
    values = map(value, *(given[name].tolist() for name in names))
    with np.errstate(all="ignore"):
        return real_if_exact(np.fromiter(values, complex))[same]


def _argument_names(function: Callable[..., complex]) -> tuple[str, ...]:
    """Its arguments' own names if they are among i, j, r, dx and dy, or else by their number."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in function
        return _BY_COUNT[getattr(function, "nin", 1)]
    names = tuple(
        argument.name
        for argument in arguments
        if argument.default is argument.empty and argument.kind <= argument.POSITIONAL_OR_KEYWORD
    )
    if names and set(names) - set(VARIABLES) in (set(), set(_STEP)):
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


def _from_matrix(matrix: Array, chain: Chain, i: Indices, j: Indices, _: Steps) -> Array:
    if matrix.shape not in ((), (len(chain), len(chain))):
        raise AutompsError(
            f"the coupling has shape {matrix.shape}, but {len(chain)} sites need a "
            f"{len(chain)} × {len(chain)} matrix."
        )
    matrix = np.broadcast_to(matrix, (len(chain),) * 2)
    values = matrix[i, j]
    below = (i > j) & (values == 0)
    values[below] = matrix[j[below], i[below]]
    return values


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
