"""quimb's two-site DMRG on one of the chains without symmetry. See job.py."""

from hamiltonians import LATTICES, Lattice
from job import Clock, Job
from quimb.tensor import DMRG2, MPO_ham_heis, MPO_ham_ising


def hamiltonian_of(lattice: Lattice, length: int):
    """quimb's Ising chain, j Sz Sz − bx Sx, is ours with the axes exchanged."""
    if lattice.xx:
        return MPO_ham_ising(length, j=lattice.xx[0][2], bx=-lattice.field)
    return MPO_ham_heis(length, j=lattice.exchange[0][2])


def energies(solver: DMRG2, passes: list[tuple[int, int]]):
    for number, (bond, krylov) in enumerate(passes):
        solver.opts["local_eig_ncv"] = krylov
        direction = "L" if number % 2 else "R"
        truncation = {"max_bond": bond, "cutoff": 1e-16, "cutoff_mode": "sum2", "method": "svd"}
        yield solver.sweep(direction, canonize=number == 0, **truncation)


def main(job: Job) -> None:
    lattice = LATTICES[job.case]
    # Numba compiles at first use, which is not to be timed.
    list(energies(DMRG2(hamiltonian_of(lattice, 12), bond_dims=16), job.passes[:2]))
    with Clock(job.limit) as clock:
        hamiltonian = hamiltonian_of(lattice, lattice.length)
        solver = DMRG2(hamiltonian, bond_dims=job.passes[0][0])
        for energy in energies(solver, job.passes):
            clock.passed(energy)
    state = solver.state
    clock.finish((state.H @ hamiltonian.apply(state)) / (state.H @ state))


if __name__ == "__main__":
    main(Job.given())
