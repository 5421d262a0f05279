"""TeNPy on one case of dynamics.py. Prints its seconds and its answer, as JSON."""

import json
import logging
import sys
import time
import warnings

import numpy as np
from tenpy.algorithms.purification import PurificationTEBD
from tenpy.algorithms.tdvp import TwoSiteTDVPEngine
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models import CouplingMPOModel, SpinChain, TFIChain
from tenpy.networks.mps import MPS
from tenpy.networks.purification_mps import PurificationMPS
from tenpy.networks.site import FermionSite


class InverseSquare(CouplingMPOModel):
    def init_sites(self, _):
        return FermionSite("N")

    def init_terms(self, _):
        for gap in range(1, self.lat.N_sites):
            self.add_coupling(-1 / gap**2, 0, "Cd", 0, "C", gap, plus_hc=True)


def xx_chain():
    return SpinChain({"L": 64, "S": 0.5, "Jx": 1, "Jy": 1, "Jz": 0, "conserve": "Sz"})


def options(bond, step):
    return {"dt": step, "trunc_params": {"chi_max": bond, "svd_min": 1e-7}, "max_trunc_err": None}


def gates(model, cell, operator, bond, step, count):
    state = MPS.from_lat_product_state(model.lat, cell)
    TEBDEngine(state, model, options(bond, step) | {"order": 4, "N_steps": count}).run()
    return state.expectation_value(operator)


def long_range():
    model = InverseSquare({"lattice": "Chain", "L": 32})
    state = MPS.from_lat_product_state(model.lat, [["full"], ["empty"]])
    chosen = options(64, 0.2) | {"lanczos_params": {"P_tol": 1e-12}}
    engine = TwoSiteTDVPEngine(state, model, chosen)
    # The first step is taken in growing parts, or the product state would miss distant terms.
    for halvings in 6, 6, 5, 4, 3, 2, 1:
        engine.evolve(1, 0.2 / 2**halvings)
    engine.evolve(9, 0.2)
    return state.expectation_value("N")


def cooling():
    model = xx_chain()
    state = PurificationMPS.from_infiniteT(model.lat.mps_sites(), unit_cell_width=64)
    PurificationTEBD(state, model, options(64, 0.05)).run_imaginary(8)
    return model.bond_energies(state).sum()


CASES = {
    "quench-xx": lambda: gates(xx_chain(), [["up"], ["down"]], "Sz", 96, 0.5, 16),
    "quench-ising": lambda: gates(
        TFIChain({"L": 64, "conserve": "parity"}), [["up"]], "Sigmaz", 64, 0.2, 15
    ),
    "quench-long-range": long_range,
    "thermal-xx": cooling,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    began = time.perf_counter()
    answer = np.real(CASES[sys.argv[1]]()).tolist()
    print(json.dumps({"seconds": time.perf_counter() - began, "answer": answer}))
