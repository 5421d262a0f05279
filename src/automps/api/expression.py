"""What every way of writing an operator or a state has in common."""

import cmath
from copy import copy
from numbers import Number
from typing import Self

from automps.diagrams.diagram import Diagram
from automps.errors import AutompsError
from automps.spaces.lattice import Chain


class Expression:
    """An operator or a state that is not yet tied to a chain. Expressions add and scale."""

    __array_ufunc__ = None  # so that a NumPy number on the left defers to __rmul__
    _place: str | None = None

    def _diagram(self, chain: Chain) -> Diagram:
        """This expression unrolled over `chain`."""
        raise NotImplementedError

    @property
    def _parts(self) -> tuple[tuple[complex, "Expression"], ...]:
        """The (factor, expression) pairs that add up to this one. None of them is a sum."""
        return ((1.0, self),)

    def _at(self, place: str) -> Self:
        """The same expression, with error messages that begin with `place`."""
        placed = copy(self)
        placed._place = place
        return placed

    def __add__(self, other: "Expression") -> "Expression":
        if isinstance(other, Expression):
            return Sum(self._parts + other._parts)
        return NotImplemented

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -other

    def __neg__(self) -> "Expression":
        return self * -1

    def __mul__(self, factor: complex) -> "Expression":
        if not isinstance(factor, Number):
            return NotImplemented
        if not cmath.isfinite(factor):
            raise AutompsError(f"the factor {factor} is not finite.")
        return Sum(tuple((factor * weight, part) for weight, part in self._parts))

    def __rmul__(self, factor: complex) -> "Expression":
        return self * factor

    def __truediv__(self, divisor: complex) -> "Expression":
        return self * (1 / divisor)


class Sum(Expression):
    """Expressions of any kinds, each times a number."""

    def __init__(self, parts: tuple[tuple[complex, Expression], ...]) -> None:
        self._summands = parts

    @property
    def _parts(self) -> tuple[tuple[complex, Expression], ...]:
        return self._summands

    def _at(self, place: str) -> Self:
        return type(self)(tuple((weight, part._at(place)) for weight, part in self._parts))
