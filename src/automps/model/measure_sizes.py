"""Whether what `[measure]` asks for fits in memory, as far as that is known before the solve."""

import math

import numpy as np

from automps.algorithms.dmrg.memory import estimated_bytes
from automps.api.regions import entropy_bytes, listed_sites, region_name, region_of, smaller_side
from automps.base.errors import warn
from automps.base.limits import require_memory
from automps.base.memory import usable_bytes
from automps.files.measure_keys import CorrelationTable
from automps.files.model_file import ModelFile
from automps.measurements.correlations import correlation_bytes
from automps.measurements.density import density_bytes, information_bytes
from automps.measurements.regions import WAY_OUT
from automps.mps.mpo import MPO
from automps.mps.mps import dimensions
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

# Bytes for each number, beside its 8 in an array.
AS_JSON, AS_CSV, AS_COLUMN = 60, 100, 500
_FEWER_SITES = 'Choose fewer sites with `sites`, as in {operators = "Z Z", sites = [0, 5, 10]}.'


def require_room(file: ModelFile, chain: Chain, states: int = 1, written: int = 0) -> None:
    """Room for the results of all `states` at once, and `written` more bytes for each number."""
    if not isinstance(chain, Chain):  # an infinite one is measured over a cell
        return
    asked, length, numbers = file.tables.measure, len(chain), 0.0

    def add(key: str, what: str, count: float, working: float, way_out: str) -> None:
        nonlocal numbers
        what += f", for {states} states," * (states > 1)
        what += " with the measurements before it" * (numbers > count / 10)
        numbers += count * states
        with file.at(f"measure.{key}"):
            require_memory(
                max((8 + written) * numbers, 8 * (numbers - count) + working), what, way_out
            )

    if count := len(asked.profiles):
        add("profiles", f"a list of {count} on {length} sites", count * length, 0, "Ask for fewer.")
    for key in "correlations", "structure_factor":
        for each in getattr(asked, key):
            with file.at(f"measure.{key}"):
                count, counted = _rows(chain, each)
            what = f"the matrix on {count} {counted}"
            kept = count**2 if key == "correlations" else count
            add(key, what, kept, correlation_bytes(count), _FEWER_SITES)
    for name, sites in regions_of(file, chain, "density_matrix").items():
        kinds = _kinds(chain, sites)
        what, working = f'the matrix of "{name}", on {len(sites)} sites,', density_bytes(kinds)
        size = math.prod(float(kind.dimension) for kind in kinds[:25]) ** 2
        way_out = "Choose fewer sites. `region_entropy` needs no matrix."
        add("density_matrix", what, min(size, working), working, way_out)
    if sites := informed_sites(file, chain):
        what, working = f"the matrix on {len(sites)} sites", information_bytes(_kinds(chain, sites))
        add("mutual_information", what, len(sites) ** 2, working, "List fewer sites.")
    if (asked.one_particle_density or asked.natural_occupations) and chain.has_fermions:
        count = orbital_count(chain)
        what, working = f"the matrix on {count} sites", correlation_bytes(count)
        way_out = "Use `correlations`, and choose fewer sites with `sites`."
        key = "one_particle_density" if asked.one_particle_density else "natural_occupations"
        add(key, what, count**2, working, way_out)
    if asked.samples:
        written = 12 if written == AS_JSON else written  # small whole numbers
        add("samples", "this count", asked.samples * length, 0, "Draw fewer.")


def check_regions(
    file: ModelFile, chain: Chain, bond: int, *, is_ring: bool = False, is_mixed: bool = False
) -> None:
    """Refuse one that would not fit at the cap even with the fewest states that it can have.

    A ring is measured as an open MPS, of the bond's square. A mixed state has an ancilla on each
    site, and gives a region's entropy only through its density matrix.
    """
    logs, widest = np.cumsum(np.log(dimensions(chain))) * (1 + is_mixed), bond ** (1 + is_ring)
    bonds = np.exp(np.minimum(np.minimum(logs, logs[-1] - logs), math.log(widest)))[:-1].tolist()
    for key in "density_matrix", "region_entropy":
        for name, sites in regions_of(file, chain, key).items():
            places = chain._places[sites].tolist()
            if key == "density_matrix" or is_mixed:
                least = most = entropy_bytes(chain, bonds, set(places))[0]
            else:
                side = smaller_side(chain, places)
                least, most = (min(entropy_bytes(chain, bonds, side, ends)) for ends in (1, 2))
            with file.at(f"measure.{key}"):
                require_memory(least, f'at bond {bond}, the region "{name}"', WAY_OUT)
            _warn_of(file, key, most, bond, WAY_OUT)


def check_at_bond(file: ModelFile, hamiltonian: MPO, bond: int) -> None:
    """What depends on the bond. That is mostly a warning, as the state may stay far below it."""
    check_regions(file, hamiltonian.chain, bond)
    if file.tables.measure.variance:
        # About ten matrices, each w times an environment. A site adds about χ rows to them.
        length = len(hamiltonian.chain)
        rows = min(max(hamiltonian.bonds, default=1), 2 * length)
        need = 10 * rows * estimated_bytes(hamiltonian, bond, 1) / length
        _warn_of(file, "variance", need, bond, "Remove this key, or lower `bond`.")


def regions_of(file: ModelFile, chain: Chain, key: str) -> dict[str, list[int]]:
    """The sites of each region under a key. One without a name is called after its sites."""
    found = {}
    for name, listed in getattr(file.tables.measure, key).items():
        with file.at(".".join(filter(None, ["measure", key, name]))):
            sites = region_of(chain, listed)
        found[name or region_name(sites)] = sites
    return found


def informed_sites(file: ModelFile, chain: Chain) -> list[int]:
    """Those of the mutual information."""
    if (asked := file.tables.measure.mutual_information) is False:
        return []
    with file.at("measure.mutual_information"):
        return region_of(chain, None if asked is True else asked)


def orbital_count(chain: Chain) -> int:
    """The rows of the one-particle density matrix."""
    electrons = sum(site.operators.keys() >= {"Cup", "Cdn"} for site in chain.sites)
    return electrons or sum("C" in site.operators for site in chain.sites)


def _kinds(chain: Chain, sites: list[int]) -> list[Site]:
    return [chain.sites[place] for place in chain._places[sites]]


def _rows(chain: Chain, table: CorrelationTable) -> tuple[int, str]:
    sites = listed_sites(chain, table.sites)
    if table.shell is None:
        return len(sites), "sites"
    return int(np.isin(chain.neighbours(table.shell), sites).all(axis=1).sum()), "bonds"


def _warn_of(file: ModelFile, key: str, need: float, bond: int, way_out: str) -> None:
    if need > (usable := usable_bytes()):
        warn(
            f"{file.place(f'measure.{key}')}: if the state reaches bond {bond}, this needs about "
            f"{need / 1e9:.2g} GB, and the job has {usable / 1e9:.2g} GB. {way_out}"
        )
