"""Formulas: weights that depend on position or on time, evaluated for all positions at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from automps.automata.arithmetic import BRANCHES, OPERATIONS
from automps.automata.clock import RUNNING, TIME, NoTimeError
from automps.automata.mark import Mark
from automps.base.arrays import Array, real_if_exact
from automps.spaces.layout import Layout

MAX_STEPS = 1000
POSITION = ("i", "row", "col")
GEOMETRY = ("x", "y", "k")  # unless a parameter or an operator has the name
_MIRRORED = {name: f"mirrored {name}" for name in POSITION}
_OPPOSITE = _MIRRORED | {mirrored: name for name, mirrored in _MIRRORED.items()}


class Table(NamedTuple):
    """A list parameter, flattened."""

    name: str
    shape: tuple[int, ...]
    entries: tuple[complex, ...]


class Step(NamedTuple):
    """Push a `number` or a `variable`, `look up` in a Table, or apply one of OPERATIONS."""

    action: str
    argument: Any = None


@dataclass(frozen=True)
class Formula:
    """A program for a stack machine. Formulas with the same steps are equal."""

    steps: tuple[Step, ...]
    mark: Mark = field(compare=False)

    def __hash__(self) -> int:
        return hash(tuple(step.action for step in self.steps))  # a table may be long

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        """Kept, since each product of weights sorts by it."""
        text = self.mark.spelling
        if any(name in _MIRRORED.values() for name in self.variables):
            text = f"mirrored({text})"
        return f"conj({text})" if self.steps[-1] == _CONJUGATE else text

    @property
    def variables(self) -> frozenset[str]:
        """Those of position. The time comes from the clock, unless it is given with them."""
        return frozenset(step.argument for step in self.steps if step.action == "variable") - {TIME}

    @property
    def is_timed(self) -> bool:
        return Step("variable", TIME) in self.steps

    @property
    def number(self) -> complex | None:
        """The value, if it is the same everywhere."""
        return self.steps[0].argument if self.steps[-1].action == "number" else None

    def conjugate(self) -> "Formula":
        if self.steps[-1] == _CONJUGATE:
            return Formula(self.steps[:-1], self.mark)
        return Formula((*self.steps, _CONJUGATE), self.mark)

    def mirrored(self) -> "Formula":
        """The same formula with positions counted from the other end."""
        steps = (
            Step(action, _OPPOSITE.get(argument, argument) if action == "variable" else argument)
            for action, argument in self.steps
        )
        return Formula(tuple(steps), self.mark)

    def values(self, variables: Mapping[str, ArrayLike]) -> Array:
        """The value at each position, or NaN where there is none."""
        values, faults = self._run(variables := self._with_time(variables))
        for outside, _ in faults:
            values = np.where(outside, np.nan, values)
        shape = np.broadcast_shapes(*map(np.shape, variables.values()))
        return real_if_exact(np.broadcast_to(np.where(np.isfinite(values), values, np.nan), shape))

    def evaluate(self, variables: Mapping[str, ArrayLike]) -> Array:
        """The value at each position. A position that has none is refused."""
        values = self.values(variables := self._with_time(variables))
        undefined = np.isnan(values).ravel()
        if not undefined.any():
            return values
        first = int(undefined.argmax())
        here = {
            name: np.broadcast_to(variables[name], values.shape).flat[first]
            for name in variables
            if name in self.variables or name == TIME
        }
        at = ", ".join(f"{name} = {value:g}" for name, value in here.items())
        at = at and f" at {at}"
        for outside, table in self._run(here)[1]:
            if outside:
                ranges = " and ".join(f"0 to {size - 1}" for size in table.shape)
                raise self.mark.error(
                    f'the list "{table.name}" has no such entry{at}.',
                    f"Its indices are the whole numbers {ranges}. Lengthen it, or wrap an index "
                    f"round with % {table.shape[0]}.",
                )
        raise self.mark.error(
            f'the weight "{self.mark.spelling}" is not a finite number{at}.',
            "Look for a division by zero or an overflow.",
        )

    def branches(self, variables: Mapping[str, ArrayLike]) -> list[Array]:
        """For each operation that has corners, a whole number that changes at them."""
        taken: list[Array] = []
        self._run(variables, taken)
        return [np.nan_to_num(numbers).clip(-1e15, 1e15) for numbers in taken]

    def _with_time(self, variables: Mapping[str, ArrayLike]) -> Mapping[str, ArrayLike]:
        if TIME in variables or not self.is_timed:
            return variables
        if (clock := RUNNING.get()) is None:
            cause = f'the weight "{self.mark.spelling}" depends on time, which only `evolve` has.'
            raise NoTimeError(self.mark.message(cause, "Or give a parameter `time` a value."))
        clock.readings.append((self, variables))
        return {**variables, TIME: clock.time}

    def _run(
        self, variables: Mapping[str, ArrayLike], branches: list[Array] | None = None
    ) -> tuple[Array, list[tuple[Array, Table]]]:
        """The result, and for each look-up the positions at which it left its table."""
        stack: list[Array] = []
        faults = []
        with np.errstate(all="ignore"):
            for action, argument in self.steps:
                if action in ("number", "variable"):
                    value = np.asarray(argument if action == "number" else variables[argument])
                elif action == "look up":
                    value, outside = _look_up(argument, _pop(stack, len(argument.shape)))
                    faults.append((outside, argument))
                else:
                    count, function = OPERATIONS[action]
                    operands = _pop(stack, count)
                    value = np.asarray(function(*operands))
                    if branches is not None and action in BRANCHES:
                        branches.append(BRANCHES[action](*(each.real for each in operands)))
                stack.append(real_if_exact(value))
        return stack[0], faults


# The argument tells this step from a conj() that the user wrote, which the text already shows.
_CONJUGATE = Step("conj", "adjoint")


def constant(number: complex, mark: Mark) -> Formula:
    return Formula((Step("number", number),), mark)


def variable(name: str, mark: Mark) -> Formula:
    return Formula((Step("variable", name),), mark)


def combined(step: Step, operands: list[Formula], mark: Mark) -> Formula:
    """`step` applied to the operands, and worked out at once if no position is involved."""
    steps = (*(earlier for operand in operands for earlier in operand.steps), step)
    if len(steps) > MAX_STEPS:
        raise mark.error(
            f"this formula has more than the limit of {MAX_STEPS:,} steps.",
            "Give its values as a list parameter, as in h[i].",
        )
    formula = Formula(steps, mark)
    varies = formula.variables or formula.is_timed
    return formula if varies else constant(formula.evaluate({}).item(), mark)


def positions(sites: Layout | int) -> dict[str, Array]:
    """The variables of a pattern's formulas at each site. Mirroring leaves `site` alone."""
    layout = sites if isinstance(sites, Layout) else Layout(sites)
    coordinates = layout._coordinates
    row, column, k = coordinates.T
    site = np.arange(len(row))
    forward = dict(zip(POSITION, (site, row, column), strict=True))
    mirrored = {_MIRRORED[name]: forward[name][::-1] for name in POSITION}
    geometry = zip(GEOMETRY, (*layout.lattice.position(coordinates).T, k), strict=True)
    return {"site": site} | forward | mirrored | dict(geometry)


def _pop(stack: list[Array], count: int) -> list[Array]:
    popped = stack[-count:]
    del stack[-count:]
    return popped


def _look_up(table: Table, indices: list[Array]) -> tuple[Array, Array]:
    flat, outside = np.zeros((), np.int64), np.zeros((), bool)
    for index, size in zip(indices, table.shape, strict=True):
        inside = (index == np.round(index.real)) & (index.real >= 0) & (index.real < size)
        flat = flat * size + np.where(inside, index.real, 0).astype(np.int64)
        outside = outside | ~inside
    entries = table.entries[flat] if flat.ndim == 0 else np.array(table.entries)[flat]
    return np.asarray(entries), outside
