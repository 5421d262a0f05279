"""One side of polyene.py. Arguments: the solver, a folder, the carbons, the bond, the threads."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from pyscf import ao2mo, gto, lib, mcscf


class Block2Solver:
    """By its Python driver. Its own solver for PySCF starts afresh at each call, and is slower."""

    def __init__(self, folder: Path, carbons: int, bond: int, threads: int) -> None:
        from pyblock2.driver.core import DMRGDriver, SymmetryTypes

        self.driver = DMRGDriver(
            scratch=str(folder), symm_type=SymmetryTypes.SU2, n_threads=threads, stack_mem=4 << 30
        )
        self.driver.initialize_system(n_sites=carbons, n_elec=carbons, spin=0)
        self.bond, self.state = bond, None

    def kernel(self, h1e, eri, norb, nelec, ecore=0, passes=12, **_):
        from pyblock2.driver.core import MPOAlgorithmTypes

        eri, kind = ao2mo.restore(1, eri, norb), MPOAlgorithmTypes.Conventional
        operator = self.driver.get_qc_mpo(h1e.copy(), eri, ecore=ecore, algo_type=kind, iprint=0)
        bonds, noises = [self.bond], [0]
        if self.state is None:
            bonds, noises = [self.bond // 4] * 3 + [self.bond // 2, self.bond], [1e-4] * 3 + [0]
            self.state = self.driver.get_random_mps(tag="state", bond_dim=bonds[0])
        schedule = {"bond_dims": bonds, "noises": noises, "thrds": [1e-8] * passes, "cutoff": 1e-14}
        return self.driver.dmrg(operator, self.state, passes, 1e-7, **schedule), self.state

    def approx_kernel(self, *arguments, **options):
        return Block2Solver.kernel(self, *arguments, passes=1, **options)

    def make_rdm12(self, state, norb, nelec):
        two = self.driver.get_2pdm(state).transpose(0, 3, 1, 2)
        return np.einsum("pqrr", two) / (sum(nelec) - 1), two

    def make_rdm1(self, state, norb, nelec):
        return self.driver.get_1pdm(state)


def seconds_of(function) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def main(name: str, folder: Path, carbons: int, bond: int, threads: int) -> None:
    lib.num_threads(threads)
    molecule = gto.loads((folder / "molecule.json").read_text(encoding="utf-8"))
    molecule.max_memory = 12_000
    mean_field = molecule.RHF()
    mean_field._eri = molecule.intor("int2e", aosym="s8")
    casscf = mcscf.CASSCF(mean_field, carbons, carbons)
    if name == "block2":
        solver = Block2Solver(folder / "scratch", carbons, bond, threads)
    else:
        import automps as am

        solver = am.CASCISolver(molecule, bond=bond, total_spin=0, threads=threads)
    report = {"solver": 0.0}

    def timed(method):
        def call(*arguments, **options):
            began = time.perf_counter()
            answer = method(*arguments, **options)
            report["solver"] += time.perf_counter() - began
            return answer

        return call

    for method in "kernel", "approx_kernel", "make_rdm12":
        setattr(solver, method, timed(getattr(solver, method)))
    casscf.set(fcisolver=solver, callback=lambda names: report.update(steps=names["imacro"]))
    report["seconds"] = seconds_of(lambda: casscf.kernel(np.load(folder / "orbitals.npy")))
    if name == "block2":
        report["density"] = seconds_of(lambda: solver.driver.get_2pdm(casscf.ci))
    else:
        report["density"] = seconds_of(casscf.ci.two_particle_density)
    print(json.dumps(report | {"energy": casscf.e_tot, "converged": bool(casscf.converged)}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), *map(int, sys.argv[3:]))
