"""What a lattice is given as formulas: its sector, its flux, and its vectors and basis."""

from collections.abc import Mapping, Sequence
from typing import Any

from automps.automata.language.parameters import Parameters, resolve_parameters
from automps.automata.language.parser import parse_number
from automps.base.arrays import finite_numbers
from automps.base.errors import AutompsError, located, match_name, suggestion
from automps.base.typeset import plain
from automps.spaces.geometry import LINE
from automps.spaces.lattice import Chain, Conserve, by_direction
from automps.spaces.sectors import whole_charge

_Phases = float | str | Sequence[float | str]
Flux = _Phases | Mapping[str, _Phases] | None


def evaluated(entry: Any, parameters: Parameters) -> Any:
    """A number, a formula or nested lists of them, with each formula worked out."""
    if isinstance(entry, list | tuple):
        return [evaluated(item, parameters) for item in entry]
    return parse_number(plain(entry), parameters) if isinstance(entry, str) else entry


def lattice_table(lattice: Any, parameters: Parameters) -> Any:
    if not isinstance(lattice, Mapping):
        return lattice
    with located("lattice"):
        return {key: evaluated(entry, parameters) for key, entry in lattice.items()}


def sector_values(
    conserve: Mapping[str, Any], sizes: Mapping[str, int], parameters: Parameters
) -> dict[str, Any]:
    """With each formula worked out. It may name the `sizes`, unless parameters have those names."""
    values = dict(conserve)
    for name, text in conserve.items():
        if isinstance(text, str):
            with located(f"conserve.{name}"):
                value = evaluated(text, {**sizes, **resolve_parameters(parameters)})
                is_whole = not value.imag and abs(value - round(value.real)) < 1e-9
                values[name] = round(value.real) if is_whole else value
    return values


def sector_of(chain: Chain, conserve: Conserve, parameters: Parameters) -> Conserve:
    """`conserve` with numbers for its formulas, each of which must give a whole charge."""
    if not isinstance(conserve, Mapping) or not any(isinstance(v, str) for v in conserve.values()):
        return conserve
    sizes = {"length": len(chain)}
    if chain.lattice != LINE:
        sizes |= {"rows": chain.shape[0], "columns": chain.shape[1]}
    values, named = sector_values(conserve, sizes, parameters), chain.without_charges()
    named._conserve(values)
    for (written, text), name in zip(conserve.items(), _spelled(named, conserve), strict=True):
        if isinstance(text, str):
            with located(f'conserve.{written} = "{text}", on {len(chain)} sites'):
                charge = named.conserved.get(name) or named.conserved["Sz"]
                whole_charge(name, charge, values[written])
    return values


def _spelled(chain: Chain, conserve: Mapping[str, Any]) -> list[str]:
    """The names of the charges as the sites spell them. Only S is not among those."""
    return [match_name(name, chain.conserved) or "S" for name in conserve]


def flux_of(chain: Chain, flux: Flux, parameters: Parameters) -> dict[str, tuple[float, float]]:
    """By charge, its flux round each direction. Those that are zero are left out."""
    if flux is None:
        return {}
    offered = dict.fromkeys(name for site in dict.fromkeys(chain.sites) for name in site.charges)
    if not isinstance(flux, Mapping):
        flux = {"Sz" if "Sz" in offered and "N" not in offered else "N": flux}
    found = {}
    for written, given in flux.items():
        with located("flux"):
            name = match_name(str(written), offered)
            if name is None:
                raise AutompsError(
                    f'these sites have no charge "{written}" for it to act on. Name one, as in '
                    f"flux = {{ Sz = 0.5 }}. {suggestion(str(written), offered)}"
                )
            phases = finite_numbers(evaluated(given, parameters), "it")
            if phases.dtype.kind == "c" or phases.ndim > 1:
                raise AutompsError(
                    f"give one real angle, or one for each direction, not {given!r}."
                )
        found[name] = by_direction(chain, phases.tolist(), "flux")
    return {name: (float(a), float(b)) for name, (a, b) in found.items() if a or b}
