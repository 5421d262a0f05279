"""The Heisenberg energy of a 10 × 10 PEPS, beside quimb at the same accuracy.

    python3 -m venv .venv-quimb && .venv-quimb/bin/pip install quimb
    python benchmarks/peps_energy.py .venv-quimb/bin/python

Both get the state after three passes of the solver, and one thread. quimb runs at a fixed
boundary bond. automps runs at the least bond from which on its error is no larger, and its time
includes reading the pattern and estimating the error. Each time is the best of three, in processor
seconds, so quimb's search for contraction orders is not counted. The exit status is 1 if automps is
less than three times as fast.
"""

import json
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import automps as am

SIDE, REPEATS, LEAST_RATIO = 10, 3, 3
EXCHANGE = ["Sx Sx + Sy Sy + Sz Sz", "Sx; Sx + Sy; Sy + Sz; Sz"]
# The state's bond, quimb's boundary bond, and the one for the reference.
CASES = ((2, 16, 48), (3, 32, 64))


def quimb_energy(python: str, state: am.PEPS, boundary_bond: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "state.npz"
        np.savez(path, *state.tensors())
        peer = Path(__file__).with_name("peps_energy_quimb.py")
        command = [python, peer, path, str(SIDE), str(boundary_bond), str(REPEATS)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def energy(state: am.PEPS, boundary_bond: int) -> tuple[float, float]:
    began = time.process_time()
    found = state.expect(am.local(EXCHANGE), boundary_bond=boundary_bond)
    return found.value, time.process_time() - began


def ratio(python: str, bond: int, peer_bond: int, reference_bond: int) -> float:
    operator = am.PEPO(am.local(EXCHANGE), am.Grid("spin-1/2", (SIDE, SIDE)))
    *_, result = islice(am.sweeps(operator, ansatz="peps", bond=bond, threads=1), 3)
    right, _ = energy(result.state, reference_bond)
    peer = quimb_energy(python, result.state, peer_bond)
    allowed = abs(peer["energy"] - right)

    chosen, error = reference_bond, 0.0
    for trial in range(peer_bond + 8, 0, -4):
        if (missed := abs(energy(result.state, trial)[0] - right)) > allowed:
            break
        chosen, error = trial, missed
    seconds = min(energy(result.state, chosen)[1] for _ in range(REPEATS))
    print(
        f"bond {bond}, energy {right:.7f}: "
        f"quimb at {peer_bond} is off by {allowed:.1e} in {peer['seconds']:.2f} s; "
        f"automps at {chosen} is off by {error:.1e} in {seconds:.2f} s; "
        f"ratio {peer['seconds'] / seconds:.1f}",
        flush=True,
    )
    return peer["seconds"] / seconds


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with threadpool_limits(1):
        ratios = [ratio(sys.argv[1], *case) for case in CASES]
    sys.exit(min(ratios) < LEAST_RATIO)
