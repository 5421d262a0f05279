"""The race under SU(2): automps with S conserved, beside block2 with SU(2) on tuned schedules.

automps runs twice: stopped at the target, and until it has finished by itself. Clocks are as in
race.py. Memory is the peak resident size, and for block2 its scratch files too. The exit status is
1 if a target is missed.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from common import FOLDER, THREADS, Targets, environment, model_file
from race import interpreter

CASES = tomllib.loads((FOLDER / "spin_cases.toml").read_text(encoding="utf-8"))
LEAST_MEAN, LEAST_RATIO, LEAST_FINISHED = 4, 2, 2


def measured(command: list[object], scratch: Path) -> tuple[str, float]:
    """Its output, and the most gigabytes that it held."""
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(list(map(str, command)), env=environment(), stdout=output)
        in_files = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            time.sleep(0.2)
            sizes = subprocess.run(["du", "-sk", scratch], capture_output=True, text=True).stdout
            in_files = max(in_files, 1024 * int(sizes.split()[0]))
        if ended[1]:
            sys.exit(f"{command[:3]} failed.")
        output.seek(0)
        return output.read(), (1024 * ended[2].ru_maxrss + in_files) / 1e9


def write_nitrogen(path: Path) -> None:
    """N2 at 2.118 bohr in cc-pVDZ, with all electrons, in its Hartree–Fock orbitals."""
    from pyscf import gto
    from pyscf.tools import fcidump

    molecule = gto.M(atom="N 0 0 0; N 0 0 2.118", unit="bohr", basis="cc-pvdz", symmetry="d2h")
    fcidump.from_scf(molecule.RHF().run(verbose=0), str(path), tol=1e-12, molpro_orbsym=True)


def model_text(name: str, case: dict, folder: Path) -> str:
    """Without the target."""
    if name == "nitrogen":
        write_nitrogen(folder / "nitrogen.fcidump")
    text = case.get("model") or model_file(name).read_text(encoding="utf-8").split("[solve]")[0]
    text = text.replace('"water', f'"{FOLDER}/cases/water')
    text = (
        re.sub(r"\bSz = 0", "S = 0", text)
        if "conserve" in text
        else "conserve = { S = 0 }\n" + text
    )
    return f"{text}\n[solve]\nbond = {case['bond']}\n"


def heat(name: str, python: Path, folder: Path, targets: Targets) -> list[float]:
    """block2's time over ours, stopped and finished; 0 where automps misses the energy."""
    case, model, scratch = CASES[name], folder / "model.toml", folder / "scratch"
    model.write_text(model_text(name, case, folder), encoding="utf-8")
    scratch.mkdir()
    solve = [sys.executable, "-m", "automps", "solve", model, "--json", "--quiet"]
    stopped, _ = measured([*solve, "--stop-below", case["target"]], scratch)
    finished, our_memory = measured(solve, scratch)
    job = {"peer": "block2-su2", "case": name, "threads": THREADS, "limit": 1000}
    job |= {"schedule": case["schedule"], "residual": case["residual"], "scratch": str(scratch)}
    lines, memory = measured([python, FOLDER / "peers" / "run_block2.py", json.dumps(job)], scratch)
    theirs, ours = json.loads(lines.splitlines()[-1]), [json.loads(stopped), json.loads(finished)]
    print(
        f"{name}: block2 {theirs['seconds']:.2f} s to {theirs['energy']:.9f}, {memory:.2f} GB; "
        f"stopped {ours[0]['seconds']:.2f} s; "
        f"finished {ours[1]['seconds']:.2f} s to {ours[1]['energy']:.9f}, {our_memory:.2f} GB"
    )
    ratios = [
        theirs["seconds"] / run["seconds"] * (run["energy"] <= case["target"]) for run in ours
    ]
    targets.at_least(f"{name}, stopped", ratios[0], LEAST_RATIO)
    if "model" in case:  # the two large ones
        targets.at_most(f"{name}, memory", our_memory, memory, " GB")
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--block2", type=Path, metavar="PYTHON", help="an interpreter that has it")
    options, targets, ratios = parser.parse_args(), Targets(), []
    python, _ = interpreter("block2", options.block2)
    in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # block2 works in files
    for name in options.cases:
        with tempfile.TemporaryDirectory(dir=in_memory) as folder:
            ratios.append(heat(name, python, Path(folder), targets))
    wanted = {"stopped": LEAST_MEAN, "finished": LEAST_FINISHED}
    for (label, least), column in zip(wanted.items(), zip(*ratios, strict=True), strict=True):
        mean = statistics.geometric_mean(column) if all(column) else 0
        targets.at_least(f"geometric mean, {label}", mean, least)
    targets.exit()


if __name__ == "__main__":
    main()
