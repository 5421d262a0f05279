"""The public matrix product operator."""

import math
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Self, overload

from numpy.typing import ArrayLike

from automps.api import arguments
from automps.api.mps import MPS
from automps.api.pictures import shown
from automps.arrays import Array, finite_numbers
from automps.chain import conversion, mpo, operator_algebra, state_algebra
from automps.chain.dense import dense_matrix, dense_sites, operator_from_dense
from automps.chain.factorization import centered, truncated
from automps.chain.limits import logarithm, number
from automps.chain.train import Train, spread
from automps.diagrams.reading import operator_diagram
from automps.drawing.boxes import draw_chain
from automps.drawing.picture import Picture
from automps.errors import AutompsError
from automps.spaces.lattice import Chain

if TYPE_CHECKING:
    from automps.api.automaton import Automaton
    from automps.api.diagram import Diagram


class MPO:
    """A matrix product operator, open or closed by a trace. It never changes.

    Get one from an expression's `.mpo(chain)`. Operators add and scale, and `@` multiplies one
    into another or into a state. Norms and overlaps are Frobenius's.
    """

    __array_ufunc__ = None  # so that a NumPy number on the left defers to __rmul__
    _center = 0  # the site to which `tensors` gives the scale

    def __init__(self, core: mpo.MPO) -> None:
        self._core = core

    @classmethod
    def _wrap(cls, core: mpo.MPO) -> Self:
        return cls(core)

    @classmethod
    def from_dense(cls, chain: Chain, matrix: ArrayLike) -> Self:
        """Exactly, at the least bond dimensions. Site 0 is the most significant index."""
        arguments.require_chain(chain)
        return cls(operator_from_dense(chain, finite_numbers(matrix, "the matrix")))

    @property
    def chain(self) -> Chain:
        """The sites that it acts on."""
        return self._core.chain

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return self._core.bonds

    @property
    def closure(self) -> str:
        """`"open"` or `"trace"`."""
        return self._core.closure

    @property
    def error(self) -> float:
        """The relative error of the `tolerance` or `compress` that made it, and otherwise 0."""
        return self._core.error

    def dense(self) -> Array:
        """The matrix, with site 0 the most significant index. At most 16,384 rows."""
        return dense_matrix(self._core)

    def tensors(self) -> list[Array]:
        """An array [left bond, bra, ket, right bond] for each site, with scale and signs in."""
        return dense_sites(self._core, self._center)

    def diagram(self) -> "Diagram":
        """A node for each channel. Letters are named operators where they fit, or `|a><b|`."""
        from automps.api.diagram import Diagram

        core = self._core
        factors = spread(core.log_scale, len(self.chain))
        return Diagram(operator_diagram(core.sites, factors, core.closure, self.chain))

    def automaton(self) -> "Automaton":
        """The automaton of its diagram, which has no words of other lengths."""
        return self.diagram().automaton()

    def draw(self, path: str | PathLike[str] | None = None) -> Picture:
        """Boxes and lines, also saved to `path` if given."""
        closing = len(self._core.sites[0].source_charges) if self.closure == "trace" else None
        return shown(draw_chain(self.bonds, operator=True, closing_bond=closing), path)

    def adjoint(self) -> "MPO":
        """The conjugate transpose."""
        return MPO(operator_algebra.adjoint(self._core))

    def trace(self) -> complex:
        """The trace over all sectors, as a float if it is real."""
        return number(*operator_algebra.trace(self._core), "the trace", "Use `log_trace()`.")

    def log_trace(self) -> complex:
        """The logarithm of the trace. Its imaginary part is the phase."""
        return logarithm(*operator_algebra.trace(self._core))

    def norm(self) -> float:
        """√tr(A†A)."""
        return number(1, self.log_norm(), "the norm", "Use `log_norm()`.").real

    def log_norm(self) -> float:
        """ln √tr(A†A), which is −∞ for zero."""
        return self._centered(0).log_scale

    def overlap(self, other: "MPO") -> complex:
        """tr(self† other)."""
        return number(*self._overlap(other), "the overlap", "Use `log_overlap`.")

    def log_overlap(self, other: "MPO") -> complex:
        """ln tr(self† other). Its imaginary part is the phase."""
        return logarithm(*self._overlap(other))

    def canonical(self, center: int = 0) -> "MPO":
        """The same operator, open, with isometries under tr(A†B)/d on both sides of `center`."""
        center = arguments.whole_number(center, "center", 0, len(self.chain) - 1)
        result = MPO(operator_algebra.from_isometries(self.chain, self._centered(center)))
        result._center = center
        return result

    def compress(self, *, bond: int | None = None, tolerance: float = 0) -> tuple["MPO", float]:
        """An open operator B with smaller bonds, by SVD, and its error ‖A − B‖ / ‖A‖.

        The error is at most `tolerance`, unless the cap `bond` forces more. For a Hamiltonian,
        `.mpo(chain, tolerance=...)` is better: it stays Hermitian and sparse.
        """
        bond, tolerance = arguments.truncation(bond, tolerance)
        train, error = self._centered(0), 0.0
        if train.log_scale > -math.inf:
            train, error, _ = truncated(train, bond, tolerance)
        return MPO(replace(operator_algebra.from_isometries(self.chain, train), error=error)), error

    def __add__(self, other: "MPO") -> "MPO":
        if not isinstance(other, MPO):
            return NotImplemented
        return MPO(operator_algebra.added(self._core, other._core))

    def __radd__(self, other: int) -> "MPO":
        """Python's `sum` begins at 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "MPO") -> "MPO":
        return self + -other if isinstance(other, MPO) else NotImplemented

    def __neg__(self) -> "MPO":
        return self * -1

    def __mul__(self, factor: complex) -> "MPO":
        if isinstance(factor, MPO | MPS):
            raise AutompsError("* multiplies by a number. To multiply an operator in, write @.")
        if not arguments.is_factor(factor):
            return NotImplemented
        return MPO(operator_algebra.scaled(self._core, complex(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "MPO":
        return self * (1 / divisor)

    @overload
    def __matmul__(self, other: "MPO") -> "MPO": ...
    @overload
    def __matmul__(self, other: MPS) -> MPS: ...
    def __matmul__(self, other: "MPO | MPS") -> "MPO | MPS":
        if isinstance(other, MPO):
            return MPO(operator_algebra.multiplied(self._core, other._core))
        if isinstance(other, MPS):
            return MPS(state_algebra.applied(self._core, other._core))
        return NotImplemented

    def __repr__(self) -> str:
        closure = ", closed by the trace" * (self.closure == "trace")
        return f"<MPO of {len(self.chain)} sites, bond {max(self.bonds, default=1)}{closure}>"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self.draw()._repr_mimebundle_() | {"text/plain": repr(self)}

    def _centered(self, center: int) -> Train:
        return centered(conversion.operator_train(self._core, parity=True), center)

    def _overlap(self, other: "MPO") -> tuple[complex, float]:
        if not isinstance(other, MPO):
            raise AutompsError(f"an overlap needs another MPO, not {type(other).__name__}.")
        return operator_algebra.overlap(self._core, other._core)
