"""The time to a target energy: automps on its defaults, beside its peers on tuned schedules.

Every clock starts after the imports and includes building the MPO. Every final energy is <H> of
the state returned; only automps is timed while measuring it. A peer is installed into .venv-NAME
unless that exists or an interpreter is given.

A heat is one case, run by automps and some peers one after another. Heats are merged into the
results of earlier calls, where they replace the same peers' runs of that case. A ratio is always
taken within one heat. The exit status is 1 if the merged results miss a target against block2.
"""

import argparse
import json
import os
import platform
import re
import signal
import statistics
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from common import (
    CASES,
    FOLDER,
    SCHEDULES,
    THREADS,
    Targets,
    environment,
    model_tables,
    output_of,
    solve,
)
from report import PEERS, plot, ratio, table

LEAST_MEAN, LEAST_RATIO = 3, 2
ROOT = FOLDER.parents[1]
# The versions that the schedules are for.
PACKAGES = {
    "block2": ("block2", "0.5.4"),
    "tenpy": ("physics-tenpy", "1.1.1"),
    "quimb": ("quimb", "1.16.0"),
}


def library_of(peer: str) -> str:
    return peer.removesuffix("-su2")


def installed_version(python: Path, package: str) -> str:
    """Empty if the package is not there."""
    code = "import importlib.metadata as m, sys\nfor d in m.distributions(name=sys.argv[1]):"
    return output_of(python, "-c", code + " print(d.version); break", package).strip()


def interpreter(library: str, given: Path | None) -> tuple[Path, str]:
    """A Python that has the library, and the library's version there."""
    package, wanted = PACKAGES[library]
    home = ROOT / f".venv-{library}"
    python = given or home / "bin" / "python"
    if not given and not (python.exists() and installed_version(python, package)):
        print(f"Installing {package} {wanted} into {home.name}.", flush=True)
        output_of(sys.executable, "-m", "venv", home)
        output_of(python, "-m", "pip", "install", f"{package}=={wanted}")
    if not (python.exists() and (version := installed_version(python, package))):
        sys.exit(f"{python} is not a Python that has {package}.")
    return python, version


def run_automps(case: str) -> dict:
    report, asked = solve(case), model_tables(case)["solve"]
    # The passes' clock starts with the solver, so all the time outside it is put in front.
    outside = report["seconds"] - report["passes"][-1]["seconds"]
    return {
        "version": report["version"],
        "seconds": report["seconds"],
        "energy": report["energy"],
        "reached": report["energy"] <= asked["stop_below"] and report["max_bond"] <= asked["bond"],
        "passes": [[done["seconds"] + outside, done["energy"]] for done in report["passes"]],
    }


def run_peer(peer: str, case: str, python: Path, version: str, limit: float) -> dict:
    """A run that is stopped at the limit has the limit as its time, and no final energy."""
    tuning = {"schedule": SCHEDULES[case][peer], "residual": SCHEDULES[case]["residual"]}
    job = {"peer": peer, "case": case, "threads": THREADS, "limit": limit, **tuning}
    driver = FOLDER / "peers" / f"run_{library_of(peer)}.py"
    in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # block2 works in files
    with tempfile.TemporaryDirectory(dir=in_memory) as scratch:
        command = [python, driver, json.dumps(job | {"scratch": scratch})]
        done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    if done.returncode not in (0, -signal.SIGALRM):
        sys.exit(f"{peer} ended with status {done.returncode} on {case}:\n{done.stderr}")
    records = [json.loads(line) for line in done.stdout.splitlines() if line.startswith('{"')]
    end = {"seconds": limit, "energy": None} if done.returncode else records[-1]
    target = model_tables(case)["solve"]["stop_below"]
    return {
        "version": version,
        "schedule": tuning["schedule"],
        **end,
        "reached": end["energy"] is not None and end["energy"] <= target,
        "passes": [record["pass"] for record in records if "pass" in record],
    }


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    text = described.read_text() if described.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = " with AVX-512" if "avx512f" in text else " with AVX2" if "avx2" in text else ""
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{name[1] if name else platform.machine()}{vectors}, {os.cpu_count()} cores, "
        f"{gigabytes:.0f} GB, {platform.system()}, Python {platform.python_version()}"
    )


def run_heat(case: str, peers: list[str], pythons: dict, limit: float) -> dict:
    runs = {}
    for name in "automps", *peers:
        if name == "automps":
            run = runs[name] = run_automps(case)
        else:
            run = runs[name] = run_peer(name, case, *pythons[library_of(name)], limit)
        ending = "stopped" if run["energy"] is None else f"energy {run['energy']:.10f}"
        print(f"{case}, {name}: {run['seconds']:.2f} s, {ending}", flush=True)
    date = datetime.now(UTC).isoformat(timespec="seconds")
    return {"date": date, "hardware": hardware(), "runs": runs}


def merged(earlier: list[dict], heat: dict) -> list[dict]:
    """The heats of one case, so that each peer is in only one, and block2's comes first."""
    replaced = heat["runs"].keys() - {"automps"}
    kept = [
        old | {"runs": {name: run for name, run in old["runs"].items() if name not in replaced}}
        for old in earlier
    ]
    heats = [old for old in kept if len(old["runs"]) > 1] + [heat]
    return sorted(heats, key=lambda one: "block2" not in one["runs"])


def judge(results: dict) -> None:
    targets, ratios = Targets(), []
    print("block2's time over ours, counted as 0 where automps does not reach the target:")
    for case, (heat, *_) in results.items():
        if "block2" in heat["runs"]:
            ratios.append(ratio(heat, "block2"))
            targets.at_least(case, ratios[-1], LEAST_RATIO)
        elif not heat["runs"]["automps"]["reached"]:
            targets.missed.append(f"the energy of {case}")
    if ratios:
        mean = statistics.geometric_mean(ratios) if all(ratios) else 0
        targets.at_least(f"geometric mean of {len(ratios)} of {len(CASES)} cases", mean, LEAST_MEAN)
    else:
        print("  block2 has not been run.")
    targets.exit()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--cases", nargs="*", choices=CASES, default=CASES, help="with none, only report")
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    for library in PACKAGES:
        add(f"--{library}", type=Path, metavar="PYTHON", help=f"an interpreter that has {library}")
    add("--limit", type=float, default=60, help="seconds for each run of a peer (60)")
    add("--out", type=Path, default=ROOT / "build" / "bench", help="a folder (build/bench)")
    options = parser.parse_args()
    if not 0 < options.limit < 1e6:
        parser.error("--limit must be a positive number of seconds, under a million")

    peers = {case: [p for p in options.peers if p in SCHEDULES[case]] for case in options.cases}
    libraries = {library_of(peer) for chosen in peers.values() for peer in chosen}
    pythons = {name: interpreter(name, getattr(options, name)) for name in sorted(libraries)}
    options.out.mkdir(parents=True, exist_ok=True)
    raw = options.out / "race.json"
    results = json.loads(raw.read_text()) if raw.exists() else {}
    for case, chosen in peers.items():
        if chosen or not options.peers:
            heat = run_heat(case, chosen, pythons, options.limit)
            results[case] = merged(results.get(case, []), heat)
            raw.write_text(json.dumps(results, indent=1) + "\n")
    if not results:
        sys.exit(f"Nothing was run, and {raw} holds no earlier results.")

    results = {case: results[case] for case in CASES if case in results}
    text = table(results)
    (options.out / "race.md").write_text(text, encoding="utf-8")
    plot(results, options.out / "race")
    print(f"\n{text}\nThe table, the plot and the raw figures are in {options.out}.\n")
    judge(results)


if __name__ == "__main__":
    main()
