"""The time to build operators on lattices, and what the order of the MPS does to the bond.

python benchmarks/lattices.py [build] [orders]
"""

import sys
import time

import numpy as np

import automps as am

EXCHANGE = "Sx Sx + Sy Sy + Sz Sz"
HOPPING = "Cdag C + h.c."


def build():
    """The least of three times, from nothing to the MPO, by the process's own clock."""
    shells = am.pairs(EXCHANGE, shell=1) + am.pairs(EXCHANGE, 0.1, shell=2)
    kagome = {"lattice": "kagome", "periodic": (False, True), "conserve": {"Sz": 0}}
    cases = {
        "kagome 84 × 4, two shells": (shells, (84, 4), kagome),
        "the same, 56 × 6": (shells, (56, 6), kagome),
        "84 × 4, shift, flux and snake": (
            shells,
            (84, 4),
            kagome | {"shift": 1, "flux": 0.3, "order": "snake"},
        ),
        "84 × 4, automatic order": (shells, (84, 4), kagome | {"order": shells}),
    }
    for name, (hamiltonian, shape, keys) in cases.items():
        seconds = []
        for _ in range(3):
            start = time.process_time()
            operator = hamiltonian.mpo(am.Grid("spin-1/2", shape, **keys))
            seconds.append(time.process_time() - start)
        print(f"{name:32} {min(seconds):5.2f} s, bond {max(operator.bonds)}", flush=True)


def graphs():
    """(name, bonds, the orders to set against the numbering)."""
    random = np.random.default_rng(0)
    ring = am.Chain("fermion", 24, periodic=True).neighbours()
    yield "ring of 24", ring, ["folded"]
    mirrors = [[site, 23 - site] for site in range(1, 11, 2)]
    yield "the same with 5 chords", np.vstack([ring, mirrors]), ["folded"]
    yield "strip 2 × 10", am.Grid("fermion", (2, 10)).neighbours(), []
    yield "honeycomb 3 × 4", am.Grid("fermion", (3, 4), lattice="honeycomb").neighbours(), []
    for number in range(2):
        points = random.random((20, 2))
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        pairs = np.column_stack([np.arange(20).repeat(2), distances.argsort()[:, 1:3].ravel()])
        yield f"20 random points, set {number}", np.unique(np.sort(pairs), axis=0), []


def orders():
    """Free fermions at half filling, whose energy is known: the bond for a relative 1e-4."""
    for name, bonds, named in graphs():
        count = bonds.max() + 1
        matrix = np.zeros((count, count))
        np.add.at(matrix, tuple(bonds.T), -1)
        exact = np.linalg.eigvalsh(matrix + matrix.T)[: count // 2].sum()
        hamiltonian, found = am.terms(HOPPING, sites=bonds, weights=-1), []
        tried = {"numbering": None} | {one: one for one in named} | {"auto": hamiltonian}
        for label, order in tried.items():
            chain = am.Chain("fermion", count, conserve={"N": count // 2}, order=order)
            for bond in 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512:
                start = time.process_time()
                result = am.dmrg(hamiltonian.mpo(chain), bond=bond, search="off")
                if (error := abs(result.energy / exact - 1)) < 1e-4:
                    break
            seconds = time.process_time() - start
            found.append(
                f"{label} {bond} ({error:.0e}, {len(result.passes)} passes, {seconds:.2f} s)"
            )
        print(f"{name:24}", ";  ".join(found), flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["build", "orders"]:
        {"build": build, "orders": orders}[part]()
