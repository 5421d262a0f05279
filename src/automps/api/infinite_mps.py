"""The public state of an infinite chain."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, cast

from numpy.typing import ArrayLike

from automps.algorithms.infinite.scaling import Scaling
from automps.api import arguments
from automps.api.expression import Expression
from automps.api.infinite_measuring import InfiniteMeasuring
from automps.api.mps import MPS
from automps.api.pictures import FilePath, shown
from automps.api.uniform_sectors import line_of
from automps.api.uniform_states import canonical_state, state_from_arrays, state_of
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.drawing.boxes import draw_chain
from automps.drawing.picture import Picture
from automps.interop import tenpy_infinite
from automps.measurements.central_charge import CentralCharge
from automps.mps import uniform_arrays
from automps.mps.construction import require_fitting
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.infinite import MAX_CELL, InfiniteChain, lacking
from automps.spaces.lattice import MAX_SITES, Chain, require_same
from automps.spaces.multiplets import multiplet_chain
from automps.spaces.sectors import sector_charge


class InfiniteMPS(InfiniteMeasuring):
    """A state of an infinite chain: one `cell` of sites, repeated. It never changes.

    Measurements are of the normalized state, and go over the cell. Cut c lies left of site c.

    Examples
    --------
    >>> hard_core = am.pattern("(|0> + |1> |0>)*").mps(am.Chain("qubit", "infinite"))
    >>> hard_core
    <InfiniteMPS with a cell of 1 site, bond 2>
    >>> round(hard_core.growth, 6)
    1.618034
    """

    _log_norm: float
    _scalings: Sequence[Scaling | None]  # that of its run, which is worked out when it is read

    def __init__(self, *_: object, **__: object) -> None:
        raise AutompsError(
            "an InfiniteMPS comes from dmrg, an expression's .mps(chain), InfiniteMPS.product, "
            "from_tensors or from_tenpy."
        )

    @classmethod
    def _of(
        cls, core: UniformMPS, log_norm: float = 0.0, scalings: Sequence[Scaling | None] = (None,)
    ) -> InfiniteMPS:
        made = cls.__new__(cls)
        made._core, made._log_norm, made._scalings = core, log_norm, scalings
        return made

    @classmethod
    def _from(cls, expression: Expression, line: InfiniteChain) -> InfiniteMPS:
        return cls._of(*state_of(expression, line))

    @classmethod
    def product(cls, chain: Chain, states: str | Sequence[str | int | ArrayLike]) -> InfiniteMPS:
        """A product state.

        Parameters
        ----------
        chain
            The sites.
        states
            A basis state or a vector for each site of a cell, as in `MPS.product`.

        Examples
        --------
        >>> am.InfiniteMPS.product(am.Chain("spin-1/2", "infinite"), "up down").expect("Sz")
        array([ 0.5, -0.5])
        """
        labels = arguments._labels(states)
        vectors = arguments.site_vectors(_cell(chain, len(labels)), labels)
        return cls.from_tensors(chain, [vector[None, :, None] for vector in vectors])

    @classmethod
    def from_tensors(cls, chain: Chain, tensors: Iterable[ArrayLike]) -> InfiniteMPS:
        """From the tensors of a cell, in any gauge.

        Parameters
        ----------
        chain
            The sites.
        tensors
            An array [left bond, basis state, right bond] for each site of the cell.
        """
        arrays = arguments.site_tensors(tensors)
        cell = _cell(chain, len(arrays))
        arrays *= len(cell) // len(arrays)
        require_fitting(cell, arrays, "trace", legs=1)
        return cls._of(*state_from_arrays(_infinite(chain), arrays))

    @classmethod
    def from_tenpy(cls, state: Any, *, chain: Chain | None = None) -> InfiniteMPS:
        """From TeNPy.

        Parameters
        ----------
        state
            TeNPy's `MPS`, with `bc="infinite"`.
        chain
            A chain with matching sites. By default TeNPy's sites and charges make one.
        """
        line = None if chain is None else _infinite(chain)
        return cls._of(*canonical_state(*tenpy_infinite.cell_from(state, line)))

    @property
    def chain(self) -> Chain:
        """Its sites, with its filling."""
        return cast(Chain, self._line)

    @cached_property
    def _line(self) -> InfiniteChain:
        return line_of(self._core)

    @property
    def cell(self) -> int:
        """The number of sites after which it repeats."""
        return len(self._core)

    @property
    def bonds(self) -> list[int]:
        """The dimension of the cut after each site of the cell. Under S it counts multiplets."""
        return [site.far.dimension for site in self._core.left]

    @property
    def sector(self) -> dict[str, Fraction]:
        """Each conserved U(1) charge for one site."""
        return dict(self._line.sector)

    @property
    def growth(self) -> float:
        """The factor by which each further site multiplies ⟨ψ|ψ⟩, as the state was written."""
        return math.exp(2 * self._log_norm)

    def log_norm(self) -> float:
        """ln √⟨ψ|ψ⟩ for each site."""
        return self._log_norm

    def central_charge(self) -> CentralCharge:
        """That of a critical ground state, from the entropy at each bond that its run climbed.

        Returns
        -------
        value, error : float
            Both are NaN if the chain does not look critical, or the run had too few bonds.
        """
        found = self._scalings[0]
        if found is None or found.central_charge is None or found.central_charge_error is None:
            return CentralCharge(math.nan, math.nan)
        return CentralCharge(found.central_charge, found.central_charge_error)

    def tensors(self) -> list[Array]:
        """A right-orthonormal array [left, basis state, right] for each site of the cell."""
        return [site.dense() for site in uniform_arrays.members(self._core).right]

    def to_tenpy(self, sites: Any = None) -> Any:
        """A canonical TeNPy MPS with `bc="infinite"` and the chain's charges, with Sz for S.

        Parameters
        ----------
        sites
            To fit a TeNPy model: its lattice, its list of sites, or one site.
        """
        return tenpy_infinite.state(self._core, self._line, sites)

    def window(self, sites: int | Chain) -> MPS:
        """A finite state cut from this one, from its first site on, to start a finite solve from.

        Parameters
        ----------
        sites
            Their number, or a finite chain of these sites. That one's sector is then kept.

        Examples
        --------
        >>> neel = am.InfiniteMPS.product(am.Chain("qubit", "infinite"), "01")
        >>> neel.window(5).expect("Z")
        array([ 1., -1.,  1., -1.,  1.])
        """
        line = self._line
        if not isinstance(sites, Chain):
            length = arguments.whole_number(sites, "the window's length", 1, MAX_SITES)
            if length % line.row:
                raise AutompsError(f"a window has whole rows of {line.row} sites, not {length}.")
            sites = line.stretch(length)
        own = line.stretch(max(len(sites) // line.row, 1) * line.row)
        require_same(own.without_charges(), sites.without_charges())
        charge = None
        if sites.sector and list(sites.conserved) == list(own.conserved):
            charge = sector_charge(sites).tolist()
        return MPS._wrap(uniform_arrays.window(self._core, sites, charge))

    def draw(self, path: FilePath | None = None) -> Picture:
        """One cell as boxes and lines, with its last bond led back to the first.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        """
        return shown(draw_chain(self.bonds[:-1], operator=False, closing_bond=self.bonds[-1]), path)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise lacking(name, type(self), MPS)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._core, self._log_norm, self._scalings)

    def __repr__(self) -> str:
        sites = f"{self.cell} site{'s' * (self.cell > 1)}"
        return f"<InfiniteMPS with a cell of {sites}, bond {max(self.bonds)}>"

    def _on(self, line: InfiniteChain) -> InfiniteMPS:
        """The same state with the same charges, on sites that may have more operators."""
        line.require_same_sites(self._line)
        core, names = self._core, self._line.names
        if self.cell % line.period:
            core = core.repeated(math.lcm(self.cell, line.period) // self.cell)
        chain = line.conserving(names).stretch(line.period)
        require_same(chain, self._line.stretch(line.period))
        chain = chain if core.symmetry.is_abelian else multiplet_chain(chain)
        return self._of(replace(core, chain=chain), self._log_norm, self._scalings)


def _infinite(chain: object) -> InfiniteChain:
    if not isinstance(chain, InfiniteChain):
        raise AutompsError(
            f'the chain must be one such as Chain("qubit", "infinite"), not {chain!r}.'
        )
    return chain


def _cell(chain: object, count: int) -> Chain:
    """The least that holds whole copies of this many sites."""
    line = _infinite(chain)
    if not 1 <= (length := math.lcm(count, line.period)) <= MAX_CELL:
        raise AutompsError(f"a cell has 1 to {MAX_CELL:,} sites, not {length:,}.")
    return line.stretch(length)
