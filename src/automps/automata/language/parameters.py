"""Parameters: numbers, lists of numbers, and formulas in other parameters."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Number

import numpy as np

from automps.automata.formula import Formula
from automps.automata.language.grammar import Reader
from automps.automata.language.names import Names, Resolved, parameter_named
from automps.automata.language.phrases import as_formula
from automps.automata.language.tokens import tokenize
from automps.base.arrays import Array, frozen, real_if_exact
from automps.base.errors import AutompsError, located

MAX_INDICES = 8
MAX_PARAMETERS = 10_000
Parameters = Mapping[str, object] | None


def resolve_parameters(parameters: Parameters) -> Resolved:
    """Each parameter as an array of finite numbers. They may refer to one another in any order."""
    if isinstance(parameters, Resolved):
        return parameters
    given = dict(parameters or {})
    if len(given) > MAX_PARAMETERS:
        raise AutompsError(f"the limit is {MAX_PARAMETERS:,} parameters. Gather them in lists.")
    for name in given:
        if not isinstance(name, str) or not name.isidentifier():
            raise AutompsError(
                f"{name!r} cannot name a parameter. Use letters, digits and _, a letter first."
            )
    needs = {}
    for name, value in given.items():
        with located(f'parameter "{name}"'):
            tokens = (token for text in _formulas(value, 0) for token in tokenize(text))
            words = dict.fromkeys(token.text for token in tokens if token.kind == "name")
            needs[name] = [other for word in words if (other := parameter_named(word, given))]
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " → ".join(reversed(error.args[1]))
        raise AutompsError(
            f"parameters are defined in a circle: {circle}. Give one of them a number."
        ) from None
    # All names are there from the start, since even a later one makes 2j or 2D-3 ambiguous.
    resolved = Resolved(dict.fromkeys(given, np.array(np.nan)))
    for name in order:
        with located(f'parameter "{name}"'):
            value = given[name]
            if isinstance(value, str) and (formula := _formula(value, resolved)).is_timed:
                resolved.timed[name] = formula
            else:
                resolved[name] = _array(value, resolved)
    return resolved


def _formula(text: str, known: Resolved) -> Formula:
    return as_formula(Reader(text, Names(known, (), letters=False)).read(), "it")


def _formulas(value: object, depth: int) -> Iterator[str]:
    if depth > MAX_INDICES:
        raise AutompsError(f"lists nest at most {MAX_INDICES} deep.")
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _formulas(entry, depth + 1)


def _array(value: object, known: Resolved) -> Array:
    numbers = _numbers(value, known)
    try:
        array = real_if_exact(np.array(numbers, dtype=complex))
    except ValueError:
        raise AutompsError("the lists in this list must all have the same length.") from None
    except OverflowError:
        raise AutompsError("this number is too large to be a finite weight.") from None
    if not array.size:
        raise AutompsError("this list is empty.")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise AutompsError(f"{f'entry {index}' if index else 'it'} is not a finite number.")
    return frozen(array)


def _numbers(value: object, known: Resolved) -> object:
    if isinstance(value, str):
        if (formula := _formula(value, known)).is_timed:
            raise formula.mark.error(
                "an entry of a list cannot depend on time.",
                "Write a weight such as h[i]*cos(time).",
            )
        return formula.number
    if isinstance(value, list | tuple | range):
        return [_numbers(entry, known) for entry in value]
    if isinstance(value, Number) and not isinstance(value, bool):
        return value
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "biufc":
        return np.asarray(value)
    raise AutompsError(
        f"a parameter is a number, a list of numbers or a formula, not {type(value).__name__}."
    )
