"""Small problems of every kind, each solved on `comm`. As a script, on 2, 3 or 5 ranks."""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import automps as am
from automps.blocks.ranks import messages, sectors, team
from automps.environments import choice
from automps.environments.shared import cache
from automps.environments.shared.jobs import multiply

CASES = Path(__file__).parent.parent / "cli" / "cases"
LADDER = "Sx Sx + Sy Sy + Sz Sz + 0.6 (Sx I Sx + Sy I Sy + Sz I Sz)"
TWISTED = "Sx Sx + 0.7 Sz I Sz + 0.4 Sx Sy - 1.5 Sz"
ELECTRONS = "-(Cdagup Cup + Cdagdn Cdn + 0.3 Cdagup I Cup + 0.3 Cdagdn I Cdn + h.c.) + 2 N^2"


def chain(length, conserve=()):
    return am.Chain("spin-1/2", length, conserve=conserve)


def swept(hamiltonian, comm, **options):
    """A cap under the exact bond keeps the solver from diagonalizing outright."""
    return list(am.dmrg(hamiltonian, comm=comm, search="off", **options).energies)


def total_spin(comm):
    return swept(am.local(LADDER).mpo(chain(14, {"S": 1})), comm, bond=32, memory="2 kB")


def two_states(comm):
    return swept(am.local(LADDER).mpo(chain(14, {"Sz": 0})), comm, bond=64, states=2)


def complex_numbers(comm):
    return swept(am.local(TWISTED).mpo(chain(10)), comm, bond=12)


def search(comm):
    hamiltonian = am.local("-Z Z - 3 X").mpo(am.Chain("qubit", 10))
    return [am.dmrg(hamiltonian, bond=6, comm=comm).energy]


def molecule(comm):
    result = am.Model(CASES / "h6-sto3g.toml").solve(bond=30, search="off", comm=comm)
    return [result.energy]


def densities(comm):
    numbers = []
    for conserve in {"N": 4, "Sz": 0}, {"N": 4, "S": 0}:
        state = am.dmrg(am.local(ELECTRONS).mpo(am.Chain("electron", 5, conserve=conserve))).state
        numbers += state.two_particle_density(spin=True, comm=comm).ravel().tolist()
        numbers += state.three_particle_density(comm=comm).ravel().tolist()
    return numbers


def quench(comm):
    start = am.MPS.product(chain(6, "Sz"), "up down")
    found = am.evolve(am.local(LADDER), start, [0.15], tolerance=1e-8, comm=comm)
    return found.state.expect("Sz").tolist()


def cooling(comm):
    hamiltonian = am.local(LADDER).mpo(chain(4, "S"))
    return am.thermal(hamiltonian, [0.2], tolerance=1e-8, comm=comm).energies.tolist()


def within_measure(comm):
    """Rank 0 alone gets to this call with `comm`."""
    start = am.MPS.product(am.Chain("electron", 3, conserve=["N", "Sz"]), "up down up")
    measure = partial(am.MPS.two_particle_density, comm=comm)
    found = am.evolve(am.local(ELECTRONS), start, [0], measure=measure, comm=comm)
    return found.measurements[0].real.ravel().tolist()


def steps(comm):
    hamiltonian = am.local(LADDER).mpo(chain(12, {"Sz": 0}))
    for count, result in enumerate(am.sweeps(hamiltonian, bond=8, comm=comm)):
        if count == 1:
            return [len(result.passes), result.energy - result.state.expect(hamiltonian)]
    return []


def refusals(comm):
    said, hamiltonian = [], am.local("-Z Z - X").mpo(am.Chain("qubit", 6))
    for options in {"bond": 0}, {"ansatz": "ring"}:
        try:
            am.dmrg(hamiltonian, comm=comm, **options)
        except am.AutompsError as error:
            said.append(str(error))
    with warnings.catch_warnings(record=True, action="always") as caught:
        am.dmrg(hamiltonian, comm=comm)
    return said, [str(warning.message) for warning in caught]


BY_RANKS = {
    2: [two_states, search, molecule, steps, cooling, within_measure],
    3: [total_spin, complex_numbers, molecule, densities, quench],
    5: [molecule, refusals],
}


def share_everything():
    # Even these small problems are then shared, sent in parts, and divided anew.
    messages.PART_BYTES, sectors.LEAST_FLOPS, cache.FIRST_FIT = 1 << 13, 1e5, 8
    choice.LEAST_FLOPS = 0


def main(folder):
    from mpi4py import MPI

    share_everything()
    world, found = MPI.COMM_WORLD, {}
    warnings.simplefilter("ignore", am.AutompsWarning)
    comm = world.Split(0, -world.rank)  # its rank 0 is not the world's
    jobs, run = set(), team.Team.run
    team.Team.run = lambda self, job, *more, **own: jobs.add(job) or run(self, job, *more, **own)
    for problem in BY_RANKS[comm.size]:
        # This one begins on rank 0 alone, and outgrows that.
        choice.LEAST_FLOPS = 5e5 * (problem is two_states)
        found[problem.__name__] = problem(comm)
        if comm.rank == 0 and problem not in (refusals, densities, within_measure):
            assert multiply in jobs, f"{problem.__name__} was not shared"
        jobs.clear()
    if comm.size == 2 and comm.rank:
        assert abs(molecule(MPI.COMM_SELF)[0] - found["molecule"][0]) < 1e-9
    Path(folder, f"{world.rank}.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1])
