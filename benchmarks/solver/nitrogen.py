"""N2 in cc-pVDZ with all electrons, at 1,000 multiplets, on the solver's defaults.

`LIMIT` is the energy at infinite bond. The clock runs over the whole command, and memory is its
peak resident size. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

from common import Targets
from spin_race import CASES, measured, model_text

LIMIT = -109.28217
MILLIHARTREE, MINUTES, GIGABYTES = 0.15, 20, 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bond", type=int, default=1000)
    case, targets = CASES["nitrogen"] | {"bond": parser.parse_args().bond}, Targets()
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.toml")
        model.write_text(model_text("nitrogen", case, model.parent), encoding="utf-8")
        began = time.perf_counter()
        command = [sys.executable, "-m", "automps", "solve", model, "--json"]
        output, memory = measured(command, model.parent)
        minutes, report = (time.perf_counter() - began) / 60, json.loads(output)
    above, error = 1000 * (report["energy"] - LIMIT), 1000 * report["energy_error"]
    print(f"{report['energy']:.6f} after {len(report['passes'])} passes. {report['verdict']}")
    targets.at_most("distance from the limit", abs(above), MILLIHARTREE, " mEh")
    targets.at_least("error bar", error, abs(above), " mEh")
    targets.at_most("time", minutes, MINUTES, " min")
    targets.at_most("memory", memory, GIGABYTES, " GB")
    targets.exit()


if __name__ == "__main__":
    main()
