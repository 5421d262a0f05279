"""The public matrix product operator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Complex
from typing import TYPE_CHECKING, Any, Literal, Self, overload

from numpy.typing import ArrayLike

from automps.api import arguments
from automps.api.diagram import Diagram
from automps.api.expression import Identity
from automps.api.matrix_product import MatrixProduct
from automps.api.mps import MPS
from automps.base.arrays import Array, Indices, finite_numbers
from automps.base.errors import AutompsError, type_name
from automps.base.limits import logarithm, number, spread
from automps.diagrams.diagram import Closure
from automps.diagrams.editing.as_diagram import operator_diagram
from automps.diagrams.reduction.least import reduce_operator
from automps.interop import quimb_networks, tenpy_in, tenpy_out
from automps.measurements.overlaps import operator_overlap
from automps.mps import mpo, operator_algebra
from automps.mps.construction import diagram_from_tensors
from automps.mps.dense import dense_matrix, dense_sites, operator_from_dense
from automps.mps.reordering import require_plain_order
from automps.mps.sector_basis import SectorBasis, configurations, sector_basis
from automps.mps.spin_operator import reduced_operator
from automps.mps.symmetries import conserved_names
from automps.spaces.lattice import Chain
from automps.spaces.sectors import sector_charge

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

_Sector = Mapping[str, float] | Literal["all"] | None


class MPO(MatrixProduct[mpo.MPO]):
    """A matrix product operator, open or closed by a trace. It never changes.

    Get one from an expression's `.mpo(chain)`. Operators add and scale, and `@` multiplies one
    into another or into a state. An added number is that multiple of the identity. Norms and
    overlaps are Frobenius's.

    Examples
    --------
    >>> chain = am.Chain("qubit", 3)
    >>> flip = am.pattern("X*").mpo(chain)
    >>> (flip @ am.MPS.product(chain, "001")).expect("Z")
    array([-1., -1.,  1.])
    """

    _WAYS_TO_MAKE = "an expression's .mpo(chain), or MPO.from_dense or from_tensors"

    @classmethod
    def from_dense(cls, chain: Chain, matrix: ArrayLike) -> Self:
        """From a matrix, exactly and at the least bond dimensions.

        Parameters
        ----------
        chain
            The sites.
        matrix
            With site 0 the most significant index.

        Examples
        --------
        >>> am.MPO.from_dense(am.Chain("qubit", 2), np.eye(4)).bonds
        [1]
        """
        arguments.require_chain(chain)
        return cls._wrap(operator_from_dense(chain, finite_numbers(matrix, "the matrix")))

    @classmethod
    def from_tensors(
        cls, chain: Chain, tensors: Iterable[ArrayLike], *, closure: Closure = "open"
    ) -> MPO:
        """From its tensors. It is reduced like any other operator, so its bonds may be smaller.

        Parameters
        ----------
        chain
            The sites.
        tensors
            An array [left bond, bra, ket, right bond] for each site along the MPS, with any
            fermion signs in.
        closure
            `"open"`, or `"trace"` to join the two outer bonds.
        """
        arguments.require_chain(chain)
        arrays = arguments.site_tensors(tensors)
        reduced = reduce_operator(
            diagram_from_tensors(chain, arrays, closure), chain, keep_trace=True
        )
        return cls._wrap(mpo.MPO.of(chain, reduced))

    @classmethod
    def from_tenpy(cls, operator: Any, *, chain: Chain | None = None) -> Self:
        """From a finite TeNPy MPO, reduced to the least bonds.

        Parameters
        ----------
        operator
            Such as `model.H_MPO`.
        chain
            A chain with matching sites. By default TeNPy's sites and charges make one.
        """
        require_plain_order(chain, "TeNPy")
        return cls._wrap(tenpy_in.operator(operator, chain))

    @classmethod
    def from_quimb(cls, chain: Chain, operator: Any) -> MPO:
        """From quimb, reduced to the least bonds.

        Parameters
        ----------
        chain
            The sites.
        operator
            A `MatrixProductOperator`, with any fermion signs in.
        """
        arguments.require_chain(chain)
        tensors, log_scale = quimb_networks.chain_tensors("MPO", operator, chain)
        closure: Closure = "trace" if len(tensors[0]) > 1 else "open"
        return cls.from_tensors(chain, tensors, closure=closure)._rescaled(log_scale)

    @property
    def error(self) -> float:
        """The relative error of the `tolerance` or `compress` that made it, and otherwise 0."""
        return self._core.error

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts.

        Those of a scalar on a chain that conserves S count multiplets, so `tensors` has more.

        Examples
        --------
        >>> am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1", 6, conserve="S")).bonds
        [1, 3, 3, 3, 2]
        """
        return self._as_solved.bonds

    @property
    def _as_solved(self) -> mpo.MPO:
        """In reduced form, if it has one."""
        return (self.chain.has_total_spin and reduced_operator(self._core)) or self._core

    def symmetries(self) -> list[str]:
        """Which of the sites' charges, and the total spin S, it conserves, declared or not.

        Returns
        -------
        list of str
            Their names, as `conserve` takes them.

        Examples
        --------
        >>> chain = am.Chain("spin-1/2", 6)
        >>> am.local("Sx Sx + Sy Sy + Sz Sz").mpo(chain).symmetries()
        ['Sz', 'parity', 'S']
        >>> am.local("X X + Z").mpo(chain).symmetries()
        ['parity']
        """
        return conserved_names(self._core)

    def dense(self) -> Array:
        """The matrix, with site 0 the most significant index. At most 16,384 rows."""
        return dense_matrix(self._core)

    def tensors(self) -> list[Array]:
        """An array [left bond, bra, ket, right bond] for each site, with scale and signs in."""
        return dense_sites(self._core, self._center)

    def sparse(self, sector: _Sector = None) -> csr_array[Any]:
        """The matrix as a SciPy CSR array, of at most 2²⁶ rows and 2²⁸ non-zero elements.

        `basis(sector)` lists its rows. Under S they are all the states of the sector's Sz, so the
        matrix also holds every higher spin.

        Parameters
        ----------
        sector
            The value of each conserved charge, or `"all"` for the whole space. By default the
            chain's sector, or the whole space if it has none.

        Examples
        --------
        >>> H = am.local("Sp Sm + h.c.").mpo(am.Chain("spin-1/2", 4, conserve={"Sz": 0}))
        >>> H.sparse().shape, H.sparse("all").shape
        ((6, 6), (16, 16))
        """
        from automps.mps.scipy_forms import in_numbering, sparse_array

        basis = self._kept_basis(sector)
        return in_numbering(sparse_array(self._core, basis), basis, self.chain)

    def linear_operator(self, sector: _Sector = None) -> LinearOperator[Any]:
        """The same matrix as `sparse`, with its adjoint, in the memory of a few vectors.

        Under S it acts on all the states of the sector's Sz, and so on every higher spin too.

        Parameters
        ----------
        sector
            The value of each conserved charge, or `"all"` for the whole space. By default the
            chain's sector, or the whole space if it has none.
        """
        from automps.mps.scipy_forms import in_numbering, linear_operator

        basis = self._kept_basis(sector)
        return in_numbering(linear_operator(self._core, basis), basis, self.chain)

    def basis(self, sector: _Sector = None) -> Indices:
        """The basis state of each row of `sparse(sector)`, in the dense order.

        Under S these are all the basis states of the sector's Sz.

        Parameters
        ----------
        sector
            The value of each conserved charge, or `"all"` for the whole space. By default the
            chain's sector, or the whole space if it has none.

        Returns
        -------
        ndarray
            Integers [row, site].
        """
        return configurations(sector_basis(self.chain._in_order(), self._charge_of(sector)))

    def to_tenpy(self, sites: Any = None) -> Any:
        """A finite TeNPy MPO, with the chain's charges.

        Parameters
        ----------
        sites
            To fit a TeNPy model: its lattice, its list of sites, or one site.
        """
        require_plain_order(self.chain, "TeNPy")
        return tenpy_out.operator(self._core, sites)

    def diagram(self) -> Diagram:
        """A node for each channel. Letters are named operators where they fit, or `|a><b|`."""
        require_plain_order(self.chain, "a diagram")
        core = self._core
        factors = spread(core.log_scale, len(self.chain))
        return Diagram(operator_diagram(core.sites, factors, core.closure, self.chain))

    def adjoint(self) -> MPO:
        """The conjugate transpose."""
        return MPO._wrap(operator_algebra.adjoint(self._core))

    def trace(self) -> complex:
        """The trace over all sectors, as a float if it is real."""
        return number(*operator_algebra.trace(self._core), "the trace", "Use `log_trace()`.")

    def log_trace(self) -> complex:
        """The logarithm of the trace. Its imaginary part is the phase."""
        return logarithm(*operator_algebra.trace(self._core))

    def log_norm(self) -> float:
        """ln √tr(A†A), which is −∞ for zero."""
        return operator_algebra.log_norm(self._core)

    def canonical(self, center: int = 0) -> MPO:
        """The same operator, open and in mixed canonical form under the product tr(A†B)/d.

        Parameters
        ----------
        center
            The site that has isometries on both sides.
        """
        center = arguments.whole_number(center, "center", 0, len(self.chain) - 1)
        result = MPO._wrap(operator_algebra.centered(self._core, center))
        result._center = center
        return result

    def compress(self, *, bond: int | None = None, tolerance: float = 0) -> tuple[MPO, float]:
        """An open operator B with smaller bonds, by SVD.

        For a Hamiltonian, `.mpo(chain, tolerance=...)` is better: it stays Hermitian and sparse.

        Parameters
        ----------
        bond
            The cap on the bond dimension. Under S it counts every member of a multiplet.
        tolerance
            The largest relative error, unless `bond` forces more.

        Returns
        -------
        operator : MPO
            B.
        error : float
            ‖A − B‖ / ‖A‖.

        Examples
        --------
        >>> smaller, error = am.pattern("4 X X + 3 Z Z").mpo(am.Chain("qubit", 2)).compress(bond=1)
        >>> smaller.bonds, round(error, 6)
        ([1], 0.6)
        """
        bond, tolerance = arguments.truncation(bond, tolerance)
        result = operator_algebra.compressed(self._core, bond, tolerance)
        return MPO._wrap(result), result.error

    @overload
    def __matmul__(self, other: MPO) -> MPO: ...
    @overload
    def __matmul__(self, other: MPS) -> MPS: ...
    def __matmul__(self, other: MPO | MPS) -> MPO | MPS:
        if isinstance(other, MPO):
            return MPO._wrap(operator_algebra.multiplied(self._core, other._core))
        if isinstance(other, MPS):
            return other._applied(self._core)
        raise AutompsError(
            f"an MPO multiplies an MPO or an MPS, not {type_name(other)}. An expression "
            "becomes one by .mpo(chain) or .mps(chain)."
        )

    def _charge_of(self, sector: _Sector) -> Indices | None:
        """None stands for the whole space."""
        if isinstance(sector, str) and sector == "all":
            return None
        if not isinstance(sector, Mapping | None):
            raise AutompsError(
                f'a sector is a table such as {{"Sz": 0}}, or "all", not {sector!r}.'
            )
        has_sector = sector is not None or self.chain.sector
        return sector_charge(self.chain, sector) if has_sector else None

    def _kept_basis(self, sector: _Sector) -> SectorBasis:
        charge = self._charge_of(sector)
        if charge is not None and self._core.sites[-1].target_charges.any():
            raise AutompsError(
                "this operator changes a conserved charge, so it has no matrix within one "
                'sector. Give sector="all" for the whole space.'
            )
        return sector_basis(self.chain, charge)

    def _summand(self, other: object) -> Self:
        if isinstance(other, Complex):
            return self._wrap(Identity().mpo(self.chain)._core) * complex(other)
        return self._alike(other)

    def _closing_bond(self) -> int:
        return len(self._core.sites[0].source_charges)

    def _plus(self, other: Self) -> Self:
        return self._wrap(operator_algebra.added(self._core, other._core))

    def _times(self, factor: complex) -> Self:
        return self._wrap(operator_algebra.scaled(self._core, factor))

    def _overlap(self, other: Self) -> tuple[complex, float]:
        return operator_overlap(self._core, other._core)
