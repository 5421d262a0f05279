"""CASSCF of a polyene's π space, with automps and with block2 as PySCF's CI solver.

Both conserve the total spin, start from the same atom-centered orbitals, and go on from their last
state at each step. The clocks run over CASSCF's whole `kernel`, and over the solver's share of it.
The two-particle density matrix is then timed on each final state. The exit status is 1 if a target
is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import FOLDER, THREADS, Targets, output_of
from pyscf import gto, lo
from pyscf.mcscf import avas
from race import interpreter

SAME_ENERGY = 1e-5
DOUBLE, SINGLE, HYDROGEN = 1.35, 1.45, 1.09  # ångström


def polyene(carbons: int, basis: str) -> gto.Mole:
    """All-trans, in the xy plane, with angles of 120°."""

    def step(degrees: float, length: float) -> np.ndarray:
        return length * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])

    places = [np.zeros(3)]
    for k in range(carbons - 1):
        places.append(places[-1] + (step(-30, SINGLE) if k % 2 else step(30, DOUBLE)))
    others = [place + step(90 if k % 2 else -90, HYDROGEN) for k, place in enumerate(places)]
    others += [places[0] + step(150, HYDROGEN), places[-1] + step(-30, HYDROGEN)]
    atoms = [("C", place) for place in places] + [("H", place) for place in others]
    return gto.M(atom=atoms, basis=basis, verbose=0)


def starting_orbitals(molecule: gto.Mole, carbons: int) -> np.ndarray:
    """The active ones are the carbons' 2pz, projected on the π space and made orthonormal."""
    mean_field = molecule.RHF().density_fit().run(conv_tol=1e-6)
    count, electrons, orbitals = avas.avas(mean_field, "C 2pz", canonicalize=False)
    assert count == electrons == carbons
    first = (molecule.nelectron - carbons) // 2
    active = orbitals[:, first : first + carbons]
    atomic = lo.iao.reference_mol(molecule)
    overlap = gto.intor_cross("int1e_ovlp", molecule, atomic)[:, atomic.search_ao_label("C 2pz")]
    active[:] = active @ lo.orth.vec_lowdin(active.T @ overlap)
    return orbitals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--carbons", type=int, default=16, help="an even number")
    parser.add_argument("--bond", type=int, default=200, help="in multiplets")
    parser.add_argument("--basis", default="6-31g")
    parser.add_argument("--threads", type=int, default=THREADS)
    parser.add_argument("--block2", type=Path, metavar="PYTHON", help="it needs PySCF too")
    options, targets, reports = parser.parse_args(), Targets(), []
    molecule = polyene(options.carbons, options.basis)
    with tempfile.TemporaryDirectory(
        dir="/dev/shm" if Path("/dev/shm").is_dir() else None
    ) as folder:
        Path(folder, "molecule.json").write_text(molecule.dumps(), encoding="utf-8")
        np.save(Path(folder, "orbitals.npy"), starting_orbitals(molecule, options.carbons))
        pythons = {"automps": sys.executable, "block2": interpreter("block2", options.block2)[0]}
        for name, python in pythons.items():
            job = name, folder, options.carbons, options.bond, options.threads
            lines = output_of(python, FOLDER / "peers" / "run_casscf.py", *job)
            reports.append(report := json.loads(lines.splitlines()[-1]))
            print(
                f"{name}: {report['energy']:.8f} after {report['steps']} iterations"
                f"{', NOT converged' * (not report['converged'])}; {report['seconds']:.1f} s, of "
                f"which the solver {report['solver']:.1f} s; a two-particle density matrix "
                f"{report['density']:.3f} s",
                flush=True,
            )
    ours, theirs = reports
    targets.at_most("energy above block2's", ours["energy"] - theirs["energy"], SAME_ENERGY)
    targets.at_least("CASSCF", theirs["seconds"] / ours["seconds"] * ours["converged"], 3)
    targets.at_least("the solver's share", theirs["solver"] / ours["solver"], 3)
    targets.at_least("two-particle density matrix", theirs["density"] / ours["density"], 1)
    targets.exit()


if __name__ == "__main__":
    main()
