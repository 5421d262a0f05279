"""What a molecule's two-particle density matrix and variance cost, in passes of its solve.

The molecule is water in 6-31G, with Sz and with S conserved. The exit status is 1 if a target is
missed.
"""

import time

from common import FOLDER, THREADS, Targets
from threadpoolctl import threadpool_limits

import automps as am


def seconds_of(function, *arguments) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def main() -> None:
    targets = Targets()
    for name, spin, bond in ("Sz", None, 200), ("S", 0, 100):
        water = am.molecule(FOLDER / "cases" / "water-631g.fcidump", total_spin=spin)
        hamiltonian = water.mpo(water.chain)
        result = am.dmrg(hamiltonian, bond=bond, search="off", threads=THREADS)
        one_pass = (result.passes[-1].seconds - result.passes[-3].seconds) / 2
        density = seconds_of(result.state.two_particle_density)
        with threadpool_limits(THREADS):
            variance = seconds_of(result.state.variance, hamiltonian)
        targets.at_most(f"{name}, two-particle density matrix", density / one_pass, 2, " passes")
        targets.at_most(f"{name}, variance", variance / one_pass, 5, " passes")
    targets.exit()


if __name__ == "__main__":
    main()
