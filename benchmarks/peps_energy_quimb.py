"""quimb's side of peps_energy.py. Arguments: STATE.npz SIDE BOUNDARY_BOND REPEATS"""

import os

for name in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{name}_NUM_THREADS"] = "1"

import json  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402

import numpy as np  # noqa: E402
import quimb  # noqa: E402
import quimb.tensor as qtn  # noqa: E402

stored = np.load(sys.argv[1])
side, boundary_bond, repeats = map(int, sys.argv[2:])


def site(row: int, column: int) -> np.ndarray:
    """quimb's "up" leads to the next row, and it has no indices at an open edge."""
    tensor = stored[f"arr_{row * side + column}"].transpose(3, 2, 0, 1, 4)
    inner = (row < side - 1, column < side - 1, row > 0, column > 0, True)
    return tensor.reshape([size for size, kept in zip(tensor.shape, inner, strict=True) if kept])


state = qtn.PEPS([[site(r, c) for c in range(side)] for r in range(side)], shape="urdlp")
terms = qtn.LocalHam2D(side, side, H2=quimb.ham_heis(2).real).terms
times = []
for _ in range(repeats):
    began = time.process_time()
    energy = state.compute_local_expectation(terms, max_bond=boundary_bond, normalized=True)
    times.append(time.process_time() - began)
print(json.dumps({"energy": float(np.real(energy)), "seconds": min(times)}))
