"""TeNPy's two-site iDMRG on one infinite chain: CASE BOND CHANGE. Prints seconds and the energy.

It runs on one thread, since a second does not help it.
"""

import json
import logging
import os
import sys
import time
import warnings

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.models import FermiHubbardChain, SpinChain
from tenpy.networks.mps import MPS

CELL = {"L": 2, "bc_MPS": "infinite"}
ISOTROPIC = CELL | {"Jx": 1, "Jy": 1, "Jz": 1, "conserve": "Sz"}
MODELS = {
    "heisenberg": lambda: SpinChain(ISOTROPIC | {"S": 0.5}),
    "spin-one": lambda: SpinChain(ISOTROPIC | {"S": 1}),
    "hubbard": lambda: FermiHubbardChain(CELL | {"U": 4}),
}


def energy(case: str, bond: int, change: float) -> float:
    model = MODELS[case]()
    bonds = [*(size for size in (16, 32, 64, 128) if size < bond), bond]
    options = {
        "trunc_params": {"chi_max": bond, "svd_min": 1e-7},
        "chi_list": {10 * stage: size for stage, size in enumerate(bonds)},
        "lanczos_params": {"N_min": 2, "N_max": 6},
        "combine": True,
        "N_sweeps_check": 5,
        "max_E_err": change,
        "max_S_err": 1,
        "max_trunc_err": None,
        "norm_tol": None,
    }
    neel = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    _, state = TwoSiteDMRGEngine(neel, model, options).run()
    state.canonical_form()
    return float(model.bond_energies(state).mean().real)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    began = time.perf_counter()
    answer = energy(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
    print(json.dumps({"seconds": time.perf_counter() - began, "answer": answer}))
