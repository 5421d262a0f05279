"""Infinite chains: the race against TeNPy's iDMRG, two central charges, and a cylinder.

The exit status is 1 if a target is missed.
"""

import argparse
import math
from operator import itemgetter

from common import FOLDER, Targets
from tenpy_race import Case, race, report_of

MODELS = FOLDER / "infinite_cases"
# The exact energy and the error allowed; then TeNPy's bond, and the change that ends its run.
RACED = {
    "heisenberg": (0.25 - math.log(2), 1e-6, 100, 1e-8),
    "spin-one": (-1.401484038971, 1e-10, 128, 1e-9),
    "hubbard": (-0.573729367898, 5e-6, 200, 1e-6),
}


def against_tenpy(targets: Targets) -> None:
    cases = [
        Case(
            "solve",
            MODELS / f"{name}.toml",
            (FOLDER / "peers" / "run_tenpy_infinite.py", name, *settings),
            itemgetter("energy"),
            lambda energy, exact=exact: abs(energy - exact),
            allowed,
        )
        for name, (exact, allowed, *settings) in RACED.items()
    ]
    race(cases, targets, least=4, mean=8)


def central_charges(targets: Targets) -> None:
    for name, exact in ("critical-heisenberg", 1), ("critical-ising", 0.5):
        report = report_of("solve", MODELS / f"{name}.toml")
        found = report["scaling"]["central_charge"] or math.inf
        print(f"{name}: c = {found:.4f}")
        targets.at_most(f"{name}, error", 100 * abs(found / exact - 1), 2, "%")
        targets.at_most(f"{name}, time", report["seconds"], 60, " s")


def cylinder(targets: Targets) -> None:
    report = report_of("solve", MODELS / "cylinder.toml")
    print(f"cylinder: {report['energy']:.7f} for each site")
    targets.at_most("cylinder, error bar", report["energy_error"], 1e-5)
    targets.at_most("cylinder, time", report["seconds"], 120, " s")


PARTS = {"race": against_tenpy, "central": central_charges, "cylinder": cylinder}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    targets = Targets()
    for part in parser.parse_args().only or PARTS:
        PARTS[part](targets)
    targets.exit()
