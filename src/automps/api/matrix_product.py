"""What the public states and operators on a chain have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from numbers import Complex
from typing import Any, ClassVar, Self, TypeVar

from automps.api import arguments
from automps.api.automaton import Automaton
from automps.api.diagram import Diagram
from automps.api.lattice import Chain, as_public
from automps.api.pictures import FilePath, shown
from automps.api.wrapper import Wrapper
from automps.base.arrays import Array
from automps.base.errors import AutompsError, type_name
from automps.base.limits import logarithm, number
from automps.drawing.boxes import draw_chain
from automps.drawing.picture import Picture
from automps.interop import quimb_networks
from automps.mps import mpo, mps
from automps.mps.reordering import require_plain_order
from automps.spaces.multiplets import member_chain

Core = TypeVar("Core", mps.MPS, mpo.MPO)


class MatrixProduct(ABC, Wrapper[Core]):
    """A tensor on each site, open or closed by a trace. It never changes."""

    __array_ufunc__ = None  # so that a NumPy number on the left defers to __rmul__
    _center = 0  # the site to which `tensors` gives the scale
    _ARTICLE: ClassVar[str] = "an"
    _WAYS_TO_MAKE: ClassVar[str]

    def __init__(self, *_: object, **__: object) -> None:
        raise AutompsError(
            f"{self._ARTICLE} {type(self).__name__} comes from {self._WAYS_TO_MAKE}."
        )

    @cached_property
    def chain(self) -> Chain:
        """Its sites."""
        return as_public(member_chain(self._held.chain))

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return self._held.bonds

    @property
    def closure(self) -> str:
        """`"open"` or `"trace"`."""
        return self._held.closure

    @abstractmethod
    def diagram(self) -> Diagram: ...

    def automaton(self) -> Automaton:
        """The automaton of its diagram, which has no words of other lengths."""
        return self.diagram().automaton()

    @abstractmethod
    def tensors(self) -> list[Array]: ...

    def to_quimb(self) -> Any:
        """quimb's class of the same kind, without charges. It is cyclic if this is a trace."""
        require_plain_order(self.chain, "quimb")
        return quimb_networks.chain_network(type(self._core).__name__, self.tensors())

    def draw(self, path: FilePath | None = None) -> Picture:
        """A picture of boxes and lines.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        """
        closing = self._closing_bond() if self.closure == "trace" else None
        operator = isinstance(self._held, mpo.MPO)
        return shown(draw_chain(self.bonds, operator=operator, closing_bond=closing), path)

    @abstractmethod
    def _closing_bond(self) -> int: ...

    @abstractmethod
    def log_norm(self) -> float: ...

    def norm(self) -> float:
        """√⟨ψ|ψ⟩ of a state, or √tr(A†A) of an operator."""
        return number(1, self.log_norm(), "the norm", "Use `log_norm()`.").real

    def overlap(self, other: Self) -> complex:
        """⟨self|other⟩ of states, or tr(self† other) of operators. It is not normalized.

        Parameters
        ----------
        other
            Another of the same class, on the same chain.

        Examples
        --------
        >>> chain = am.Chain("qubit", 2)
        >>> abs(am.MPS.product(chain, "01").overlap(am.MPS.product(chain, "10")))
        0.0
        """
        return number(*self._overlap(self._alike(other)), "the overlap", "Use `log_overlap`.")

    def log_overlap(self, other: Self) -> complex:
        """The logarithm of the overlap. Its imaginary part is the phase.

        Parameters
        ----------
        other
            Another of the same class, on the same chain.
        """
        return logarithm(*self._overlap(self._alike(other)))

    def __add__(self, other: Self | complex) -> Self:
        if isinstance(other, Complex) and other == 0:  # which is where Python's `sum` begins
            return self
        return self._plus(self._summand(other))

    __radd__ = __add__

    def __sub__(self, other: Self | complex) -> Self:
        return self + -(complex(other) if isinstance(other, Complex) else self._alike(other))

    def __rsub__(self, other: complex) -> Self:
        return -self + other

    def __neg__(self) -> Self:
        return self * -1

    def __mul__(self, factor: complex) -> Self:
        if isinstance(factor, MatrixProduct):
            raise AutompsError(
                "* multiplies by a number. Write A @ B to multiply an operator in, and "
                "a.overlap(b) for an inner product."
            )
        return self._times(complex(factor)) if arguments.is_factor(factor) else NotImplemented

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Self:
        if not arguments.is_factor(divisor):
            return NotImplemented
        if divisor == 0:
            raise AutompsError(f"{self._ARTICLE} {type(self).__name__} cannot be divided by zero.")
        return self * (1 / divisor)

    def __repr__(self) -> str:
        size = f"{len(self.chain)} sites, bond {max(self.bonds, default=1)}"
        closure = ", closed by the trace" * (self.closure == "trace")
        return f"<{type(self).__name__} of {size}{closure}>"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self.draw()._repr_mimebundle_() | {"text/plain": repr(self)}

    @abstractmethod
    def _plus(self, other: Self) -> Self: ...

    @abstractmethod
    def _times(self, factor: complex) -> Self: ...

    @abstractmethod
    def _overlap(self, other: Self) -> tuple[complex, float]:
        """A value, and the logarithm of a factor on it."""

    @property
    def _held(self) -> Core:
        """The tensors that it keeps. Those of a multiplet are reduced, and `_core` is a member."""
        return self._core

    def _holding(self, held: Core) -> Self:
        return self._wrap(held)

    def _rescaled(self, log_factor: float) -> Self:
        return self._holding(replace(self._held, log_scale=self._held.log_scale + log_factor))

    def _summand(self, other: object) -> Self:
        return self._alike(other)

    def _alike(self, other: object) -> Self:
        if not isinstance(other, type(self)):
            raise AutompsError(
                f"this needs another {type(self).__name__}, not {type_name(other)}. "
                f"One comes from {self._WAYS_TO_MAKE}."
            )
        return other
