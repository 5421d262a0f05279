"""Whether what `[measure]` asks for fits in memory, as far as that is known before the solve."""

from automps.algorithms.dmrg.memory import estimated_bytes
from automps.base.errors import warn
from automps.base.limits import require_memory
from automps.base.memory import usable_bytes
from automps.files.model_file import ModelFile
from automps.measurements.observables import correlation_bytes
from automps.mps.mpo import MPO
from automps.spaces.lattice import Chain

# Bytes for each number, beside its 8 in an array.
AS_JSON, AS_CSV, AS_COLUMN = 60, 100, 500
_FEWER_SITES = 'Choose fewer sites with `sites`, as in {operators = "Z Z", sites = [0, 5, 10]}.'


def require_room(file: ModelFile, chain: Chain, states: int = 1, written: int = 0) -> None:
    """Room for the results of all `states` at once, and `written` more bytes for each number."""
    asked, length, numbers = file.tables.measure, len(chain), 0

    def add(key: str, what: str, count: int, working: float, way_out: str) -> None:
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
    for each in asked.correlations:
        sites = each.sites or range(length)
        what = f"the matrix on {len(sites)} sites"
        add("correlations", what, len(sites) ** 2, correlation_bytes(sites), _FEWER_SITES)
    if asked.one_particle_density and chain.has_fermions:
        count = orbital_count(chain)
        what, working = f"the matrix on {count} sites", correlation_bytes(range(count))
        way_out = "Use `correlations`, and choose fewer sites with `sites`."
        add("one_particle_density", what, count**2, working, way_out)
    if asked.samples:
        written = 12 if written == AS_JSON else written  # small whole numbers
        add("samples", "this count", asked.samples * length, 0, "Draw fewer.")


def warn_of_variance(file: ModelFile, hamiltonian: MPO, bond: int) -> None:
    """Not a refusal, since the state may stay far below its cap."""
    if file.tables.measure.variance:
        # About ten matrices, each w times an environment. A site adds about χ rows to them.
        length = len(hamiltonian.chain)
        rows = min(max(hamiltonian.bonds, default=1), 2 * length)
        need = 10 * rows * estimated_bytes(hamiltonian, bond, 1) / length
        if need > (usable := usable_bytes()):
            warn(
                f"{file.place('measure.variance')}: if the state reaches bond {bond}, this needs "
                f"about {need / 1e9:.2g} GB, and the job has {usable / 1e9:.2g} GB. Remove this "
                "key, or lower `bond`."
            )


def orbital_count(chain: Chain) -> int:
    """The rows of the one-particle density matrix."""
    electrons = sum(site.operators.keys() >= {"Cup", "Cdn"} for site in chain.sites)
    return electrons or sum("C" in site.operators for site in chain.sites)
