"""The public PEPS and PEPO, and the solver that `ansatz = "peps"` stands for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from math import prod
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from automps.api import grid_forms
from automps.api.ansatz import Record, chosen_bond, on_one_thread, require_no_charges
from automps.api.arguments import generator, site_operators, whole_number
from automps.api.expression import Expression
from automps.api.lattice import as_public
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.pictures import shown
from automps.arrays import Array, finite_numbers
from automps.automata.tiling import neighbour
from automps.blocks.threads import blas_threads
from automps.chain.limits import require_memory
from automps.drawing.boxes import draw_grid
from automps.drawing.picture import Picture
from automps.errors import AutompsError
from automps.grid import ground_state, pepo, peps
from automps.grid.expectation import Estimate, expectation
from automps.grid.terms import Terms, one_site_terms, unpaired_sites
from automps.spaces.lattice import Chain

DEFAULT_BOND = 2


class PEPO:
    """A projected entangled pair operator, from any expression or MPO on a grid.

    An agent keeps its signals as the bonds. A `local` sum of finite pictures gets bonds that do
    not depend on the size of an open grid.
    """

    def __init__(self, operator: Expression | MPO, grid: Chain) -> None:
        peps.require_no_fermions(grid)
        sites = grid_forms.operator_rules(operator, grid)
        self._core = pepo.PEPO(grid, sites, grid_forms.terms_of(operator, grid))

    @classmethod
    def _wrap(cls, core: pepo.PEPO) -> Self:
        wrapped = cls.__new__(cls)
        wrapped._core = core
        return wrapped

    @property
    def grid(self) -> Chain:
        return as_public(self._core.grid)

    @property
    def bonds(self) -> list[int]:
        """The dimension of every link: site by site, the one to the right and then the one down."""
        return _links(self.grid, [rules.bonds for rules in self._core.sites])

    @property
    def bond(self) -> int:
        """The largest of `bonds`."""
        return max(self.bonds, default=1)

    def tensors(self) -> list[Array]:
        """One for each site, as [up, left, right, down, bra, ket]."""
        return [rules.dense() for rules in self._core.sites]

    def dense(self) -> Array:
        """The matrix, with site 0 the most significant index."""
        sizes = [site.dimension for site in self.grid.sites]
        peps.require_small([size**2 for size in sizes])
        flat = [tensor.reshape(*tensor.shape[:4], -1) for tensor in self.tensors()]
        array = peps.contracted(flat, self.grid.shape).reshape(np.repeat(sizes, 2))
        return array.transpose(np.arange(array.ndim).reshape(-1, 2).T.ravel()).reshape(
            prod(sizes), -1
        )

    def draw(self, path: str | PathLike[str] | None = None) -> Picture:
        grid = self.grid
        return shown(draw_grid(grid.shape, self.bond, operator=True, periodic=grid.periodic), path)

    def __repr__(self) -> str:
        return f"<PEPO: {self.grid.shape[0]} × {self.grid.shape[1]}, bond {self.bond}>"


class PEPS:
    """A projected entangled pair state, from an agent or any other expression of kets."""

    def __init__(self, state: Expression, grid: Chain) -> None:
        if not isinstance(state, Expression):
            raise AutompsError(
                "a PEPS is made from an Agent or a pattern. For arrays, use from_tensors."
            )
        sites = grid_forms.state_rules(state, grid)
        self._core = peps.from_sites(grid, (rules.dense()[..., 0] for rules in sites))

    @classmethod
    def _wrap(cls, core: peps.PEPS) -> Self:
        wrapped = cls.__new__(cls)
        wrapped._core = core
        return wrapped

    @classmethod
    def from_tensors(cls, grid: Chain, tensors: Iterable[ArrayLike]) -> Self:
        """One array [up, left, right, down, basis state] for each site, row by row."""
        peps.require_no_fermions(grid)
        arrays = [finite_numbers(tensor, f"tensor {index}") for index, tensor in enumerate(tensors)]
        peps.require_fitting(grid, arrays)
        return cls._wrap(peps.from_sites(grid, arrays))

    @classmethod
    def random(cls, grid: Chain, bond: int, *, seed: int = 0, dtype: type = float) -> Self:
        """With normally distributed elements, `float` or `complex`."""
        peps.require_no_fermions(grid)
        bond = whole_number(bond, "bond", 1)
        pairs = zip(peps.bond_sizes(grid, bond), grid.sites, strict=True)
        shapes = [(*legs, site.dimension) for legs, site in pairs]
        require_memory(48 * sum(map(prod, shapes)), f"a PEPS of bond {bond}", "Lower `bond`.")
        parts = [1, 1j] if np.issubdtype(dtype, np.complexfloating) else [1]
        random = generator(seed)
        return cls.from_tensors(
            grid, (random.standard_normal((*s, len(parts))) @ parts for s in shapes)
        )

    @property
    def grid(self) -> Chain:
        return as_public(self._core.grid)

    @property
    def bonds(self) -> list[int]:
        """The dimension of every link: site by site, the one to the right and then the one down."""
        return _links(self.grid, [site.shape for site in self._core.sites])

    @property
    def bond(self) -> int:
        """The largest of `bonds`."""
        return max(self.bonds, default=1)

    def tensors(self) -> list[Array]:
        """As `from_tensors` takes them, with the overall scale shared out among them."""
        share = np.exp(self._core.log_scale / len(self.grid))
        return [share * site for site in self._core.sites]

    def dense(self) -> Array:
        """The vector, with site 0 the most significant index."""
        peps.require_small([site.dimension for site in self.grid.sites])
        return peps.contracted(self._core.sites, self.grid.shape, self._core.log_scale).ravel()

    def expect(
        self, operator: str | Expression | MPO | PEPO, *, boundary_bond: int | None = None
    ) -> Estimate:
        """⟨O⟩/⟨1⟩ and the logarithm of the norm, each with an estimate of its error.

        For a one-site pattern such as "Sz", the value and its error are [row, column] arrays.
        Without `boundary_bond` the contraction is exact if that is cheap, and otherwise as
        accurate as some seconds allow.
        """
        form: Terms | pepo.PEPO
        if isinstance(operator, str):
            form, missing = _profile(operator, self.grid)
        elif isinstance(operator, PEPO):
            self.grid.without_charges().require_same(operator.grid.without_charges())
            form = operator._core.terms or operator._core
        else:
            form = grid_forms.terms_of(operator, self.grid) or PEPO(operator, self.grid)._core
        with blas_threads():
            found = expectation(
                self._core, form, _checked(boundary_bond), by_site=isinstance(operator, str)
            )
        if isinstance(operator, str):
            return replace(found, value=np.where(missing, np.nan, found.value))
        return found

    def normalize(self, *, boundary_bond: int | None = None) -> Self:
        """The same state with norm 1, to the accuracy of the contraction."""
        log_norm = self.expect("I", boundary_bond=boundary_bond).log_norm
        return self._wrap(replace(self._core, log_scale=self._core.log_scale - log_norm))

    def draw(self, path: str | PathLike[str] | None = None) -> Picture:
        grid = self.grid
        return shown(draw_grid(grid.shape, self.bond, operator=False, periodic=grid.periodic), path)

    def __repr__(self) -> str:
        return f"<PEPS: {self.grid.shape[0]} × {self.grid.shape[1]}, bond {self.bond}>"


def peps_passes(
    hamiltonian: MPO | PEPO,
    *,
    bond: int | None = None,
    boundary_bond: int | None = None,
    start: Any = None,
    seed: int | None = None,
    tolerance: float | None = None,
    interrupt: Callable[[], bool] | None = None,
) -> Iterator[Record]:
    """The best open PEPS after each pass. Terms across a seam are long-range terms to it."""
    if not isinstance(hamiltonian, PEPO | MPO):
        raise AutompsError(
            f'ansatz = "peps" needs a PEPO or an MPO, not {type(hamiltonian).__name__}. '
            "Pass PEPO(expression, grid)."
        )
    grid = hamiltonian.grid if isinstance(hamiltonian, PEPO) else hamiltonian.chain
    peps.require_no_fermions(grid)
    require_no_charges(grid, "peps")
    terms = _hermitian_terms(hamiltonian, grid)
    sites = None if start is None else _start(start, grid)
    widest = max(max(site.shape[:4]) for site in sites) if sites else 0
    passes = ground_state.passes(
        terms,
        grid.shape,
        bond=chosen_bond(bond, widest, DEFAULT_BOND),
        boundary_bond=_checked(boundary_bond),
        start=sites,
        random=np.random.default_rng(seed or 0),
        tolerance=tolerance,
        interrupt=interrupt or (lambda: False),
    )
    for best, converged in on_one_thread(passes):
        state = PEPS._wrap(peps.from_sites(grid, best.sites, -best.log_norm))
        yield Record(state, best.energy, best.error, converged)


def _hermitian_terms(hamiltonian: MPO | PEPO, grid: Chain) -> Terms:
    if isinstance(hamiltonian, PEPO):
        terms = hamiltonian._core.terms
    else:
        terms = grid_forms.terms_of(hamiltonian, grid)
    if terms is None:
        raise AutompsError(
            'ansatz = "peps" needs a Hamiltonian that is a sum of few enough terms to list, and '
            "this is not. If it is a long-range MPO, pass PEPO(expression, grid); "
            'or use ansatz = "mps".'
        )
    if sites := unpaired_sites(terms):
        places = ", ".join(str(divmod(site, grid.shape[1])) for site in sites[:8])
        raise AutompsError(
            f"the Hamiltonian is not Hermitian: the term at (row, column) {places} lacks its "
            "adjoint. Add `+ h.c.`, or check its weight."
        )
    return terms


def _start(start: Any, grid: Chain) -> list[Array]:
    if isinstance(start, Expression):
        start = PEPS(start, grid)
    if isinstance(start, PEPS):
        grid.require_same(start.grid.without_charges())
        return peps.opened(start._core.sites, grid.shape)
    if isinstance(start, MPS) and max(start.bonds, default=1) == 1:
        grid.require_same(start.chain.without_charges())
        return [tensor.sum(axis=(0, 2)).reshape(1, 1, 1, 1, -1) for tensor in start.tensors()]
    raise AutompsError('ansatz = "peps" starts from a PEPS, an agent or a product state.')


def _profile(text: str, grid: Chain) -> tuple[Terms, Array]:
    """One term at each site, and where the sites lack the operator."""
    try:
        matrices = site_operators(grid, text)
    except AutompsError as refusal:
        raise AutompsError(
            f"{refusal}\nText gives a PEPS's profile of one site. For a sum over the grid, "
            "pass local(...)."
        ) from None
    held = {index: matrix for index, matrix in enumerate(matrices) if matrix is not None}
    missing = np.reshape([matrix is None for matrix in matrices], grid.shape)
    return one_site_terms([site.dimension for site in grid.sites], held), missing


def _checked(boundary_bond: int | None) -> int | None:
    return None if boundary_bond is None else whole_number(boundary_bond, "boundary_bond", 1)


def _links(grid: Chain, legs: Sequence[Sequence[int]]) -> list[int]:
    return [
        sizes[leg]
        for site, sizes in enumerate(legs)
        for leg in (2, 3)
        if sizes[leg] > 1 or neighbour(site, leg, grid.shape, grid.periodic) is not None
    ]
