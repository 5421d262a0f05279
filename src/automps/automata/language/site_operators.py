"""One-site operators, given as patterns or matrices, on each kind of site that they fit."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from automps.automata.language.onsite import site_matrix
from automps.automata.language.parameters import Parameters
from automps.base.arrays import Array, finite_numbers
from automps.base.errors import AutompsError, located
from automps.base.typeset import plain
from automps.spaces import lattice
from automps.spaces.lattice import Sites, unit_cell
from automps.spaces.site import Site

Operators = Mapping[str, str | ArrayLike] | None


def site_operators(chain: lattice.Chain, operator: str | ArrayLike) -> list[Array | None]:
    """A one-site pattern or a matrix on each site, or None where it does not fit the site."""
    matrices = _where_it_fits(operator, dict.fromkeys(chain.sites), None)
    return [matrices.get(site) for site in chain.sites]


def with_operators(sites: Sites, operators: Operators, parameters: Parameters) -> list[Site]:
    """The unit cell with more named operators. Each may use the earlier ones."""
    cell = list(unit_cell(sites))
    if operators is not None and not isinstance(operators, Mapping):
        raise AutompsError(f"operators must be a table by name, not {operators!r}.")
    for name, definition in (operators or {}).items():
        with located(f"operators.{name}"):
            matrices = _where_it_fits(definition, dict.fromkeys(cell), parameters)
            grown = {site: site.with_operators({name: matrices[site]}) for site in matrices}
        cell = [grown.get(site, site) for site in cell]
    return cell


def _where_it_fits(
    definition: str | ArrayLike, kinds: Iterable[Site], parameters: Parameters
) -> dict[Site, Array]:
    matrices, refusals = {}, []
    for site in kinds:
        try:
            matrices[site] = _matrix(definition, site, parameters)
        except AutompsError as refusal:
            refusals.append(refusal)
    if not matrices:
        raise refusals[0]
    return matrices


def _matrix(definition: str | ArrayLike, site: Site, parameters: Parameters) -> Array:
    if isinstance(definition, str):
        return site_matrix(plain(definition), site, parameters)
    matrix = finite_numbers(definition, "the matrix")
    if matrix.shape != (site.dimension, site.dimension):
        raise AutompsError(
            f"the matrix has shape {matrix.shape}, but on a {site.name} site an operator is "
            f"{site.dimension} × {site.dimension}."
        )
    return matrix
