"""block2 on one case, with Abelian charges or with SU(2). See job.py."""

import math
from pathlib import Path

import numpy as np
from hamiltonians import LATTICES, Lattice
from job import Clock, Job
from pyblock2.driver.core import DMRGDriver, MPOAlgorithmTypes, SymmetryTypes

WATER = Path(__file__).parents[1] / "cases" / "water-631g.fcidump"
WATER_ORBITALS, WATER_ELECTRONS = 13, 10
NOISY_PASSES = {"water": 3, "nitrogen": 6}


def new_driver(job: Job, symmetry: SymmetryTypes) -> DMRGDriver:
    symmetry = SymmetryTypes.SU2 if job.peer == "block2-su2" else symmetry
    return DMRGDriver(
        scratch=job.scratch, symm_type=symmetry, n_threads=job.threads, stack_mem=6 << 30
    )


def water(job: Job):
    """The driver and the MPO. Like automps, it leaves the point group unused."""
    table = np.loadtxt(WATER, skiprows=4)
    values, labels = table[:, 0], table[:, 1:].astype(int)
    # Label 0 marks an index that is absent, so one array holds all three kinds of integral.
    integrals = np.zeros((WATER_ORBITALS + 1,) * 4)
    for order in [0, 1, 2, 3], [1, 0, 2, 3], [0, 1, 3, 2], [1, 0, 3, 2]:
        p, q, r, s = labels[:, order].T
        integrals[p, q, r, s] = integrals[r, s, p, q] = values
    one, two = integrals[1:, 1:, 0, 0].copy(), integrals[1:, 1:, 1:, 1:].copy()
    driver = new_driver(job, SymmetryTypes.SZ)
    driver.initialize_system(n_sites=WATER_ORBITALS, n_elec=WATER_ELECTRONS, spin=0)
    return driver, driver.get_qc_mpo(one, two, ecore=integrals[0, 0, 0, 0], iprint=0)


def nitrogen(job: Job):
    """With its point group, and the orbitals grouped by irrep: in Fiedler order it stalls."""
    driver = new_driver(job, SymmetryTypes.SZ)
    driver.read_fcidump(str(Path(job.scratch).parent / "nitrogen.fcidump"), pg="d2h", iprint=0)
    driver.initialize_system(n_sites=28, n_elec=14, spin=0, orb_sym=driver.orb_sym)
    integrals = driver.h1e, driver.g2e
    return driver, driver.get_qc_mpo(*integrals, ecore=driver.ecore, reorder="irrep", iprint=0)


def lattice_driver(job: Job, lattice: Lattice) -> DMRGDriver:
    length = lattice.length
    if lattice.site == "electron":
        driver = new_driver(job, SymmetryTypes.SZ)
        driver.initialize_system(n_sites=length, n_elec=length, spin=0)
    elif lattice.conserving:
        driver = new_driver(job, SymmetryTypes.SGB)
        twice_spin = {"spin-1/2": 1, "spin-1": 2}[lattice.site]
        driver.initialize_system(n_sites=length, heis_twos=twice_spin, heis_twosz=0, spin=0)
    else:
        # No symmetry is spelt as a charge that is zero on both states of a site.
        driver = new_driver(job, SymmetryTypes.SAny)
        driver.set_symmetry_groups("U1")
        zero, plus = driver.bw.SX(0), np.eye(2, k=1)
        driver.initialize_system(n_sites=length, vacuum=zero, target=zero, hamil_init=False)
        operators = {"": np.eye(2), "P": plus, "M": np.eye(2, k=-1)}
        operators |= {"X": (plus + plus.T) / 2, "Z": np.diag([0.5, -0.5])}
        driver.ghamil = driver.get_custom_hamiltonian([[(zero, 2)]] * length, [operators] * length)
    return driver


def lattice_terms(lattice: Lattice, su2: bool):
    """Each term in block2's letters, with its sites and its weight."""
    exchange = {"(T+T)0": -math.sqrt(3) / 2} if su2 else {"ZZ": 1, "PM": 0.5, "MP": 0.5}
    hopping = {"(C+D)0": math.sqrt(2)} if su2 else {"cd": 1, "CD": 1}
    for i, j, strength in lattice.exchange:
        for letters, factor in exchange.items():
            yield letters, [i, j], factor * strength
    for i, j, strength in lattice.hopping:
        for letters, factor in hopping.items():
            yield letters, [i, j], factor * strength
            yield letters, [j, i], factor * strength
    for i, j, strength in lattice.xx:
        yield "XX", [i, j], strength
    for i in range(lattice.length):
        if lattice.repulsion:
            yield "((C+(C+D)0)1+D)0" if su2 else "cdCD", [i] * 4, lattice.repulsion
        if lattice.field:
            yield "Z", [i], lattice.field


def on_lattice(job: Job):
    """The driver and the MPO."""
    lattice, su2 = LATTICES[job.case], job.peer == "block2-su2"
    driver = lattice_driver(job, lattice)
    builder = driver.expr_builder()
    for term in lattice_terms(lattice, su2):
        builder.add_term(*term)
    if lattice.conserving:
        terms = builder.finalize(adjust_order=lattice.site == "electron" or not su2)
    else:
        terms = builder.finalize(fermionic_ops="")
    return driver, driver.get_mpo(terms, algo_type=MPOAlgorithmTypes.FastBipartite, iprint=0)


def main(job: Job) -> None:
    bonds, krylov = zip(*job.passes, strict=True)
    molecule = {"water": water, "nitrogen": nitrogen}.get(job.case)

    def after_a_pass(stage: str, _verbosity: int) -> None:
        if stage == "DMRG::sweep.end":
            clock.passed(min(energies[0] for energies in driver._dmrg.sweep_energies))

    with Clock(job.limit) as clock:
        driver, hamiltonian = (molecule or on_lattice)(job)
        state = driver.get_random_mps(tag="state", bond_dim=bonds[0])
        driver.set_callback(after_a_pass)
        driver.dmrg(
            hamiltonian,
            state,
            n_sweeps=len(bonds),
            bond_dims=list(bonds),
            noises=[1e-4] * NOISY_PASSES.get(job.case, 0) + [0] * len(bonds),
            thrds=[job.residual] * len(bonds),
            dav_max_iter=max(krylov),
            cutoff=1e-16,
            tol=0,
        )
    norm = driver.expectation(state, driver.get_identity_mpo(), state)
    clock.finish(driver.expectation(state, hamiltonian, state) / norm)


if __name__ == "__main__":
    main(Job.given())
