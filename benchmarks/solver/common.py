"""What the solver's benchmarks share: the cases, the automps command, and the verdict."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
SCHEDULES = tomllib.loads((FOLDER / "schedules.toml").read_text(encoding="utf-8"))
CASES = list(SCHEDULES)
THREADS = 2


def model_file(case: str) -> Path:
    return FOLDER / "cases" / f"{case}.toml"


def model_tables(case: str) -> dict:
    return tomllib.loads(model_file(case).read_text(encoding="utf-8"))


def environment() -> dict[str, str]:
    """The same threads for every program, and a BLAS that picks its own kernels."""
    pinned = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    kept = {name: value for name, value in os.environ.items() if name not in pinned}
    return kept | {f"{name}_NUM_THREADS": str(THREADS) for name in ("OMP", "OPENBLAS", "MKL")}


def output_of(*command: object) -> str:
    """A failure ends the benchmark, with the program's own message."""
    words = list(map(str, command))
    done = subprocess.run(words, env=environment(), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def solve(case: str, *flags: object) -> dict:
    """The report of `automps solve`. Its seconds run from reading the model to the final <H>."""
    command = shutil.which("automps", path=Path(sys.executable).parent) or shutil.which("automps")
    if not command:
        sys.exit("There is no automps command. Run this with the Python that has automps.")
    return json.loads(output_of(command, "solve", model_file(case), "--json", *flags))


class Targets:
    """Prints each figure beside its target, and remembers the misses."""

    def __init__(self) -> None:
        self.missed: list[str] = []

    def at_least(self, name: str, value: float, target: float, unit: str = "") -> None:
        self._judge(name, f"{value:.4g}{unit}", f"at least {target:.4g}{unit}", value >= target)

    def at_most(self, name: str, value: float, target: float, unit: str = "") -> None:
        self._judge(name, f"{value:.4g}{unit}", f"at most {target:.4g}{unit}", value <= target)

    def exit(self) -> None:
        sys.exit("Missed: " + "; ".join(self.missed) if self.missed else 0)

    def _judge(self, name: str, figure: str, target: str, met: bool) -> None:
        print(f"  {name}: {figure} (target: {target}) {'met' if met else 'MISSED'}", flush=True)
        if not met:
            self.missed.append(name)
