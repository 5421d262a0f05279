"""What old releases of the dependencies got wrong. `make installs` runs this on the oldest."""

import sys

import numpy as np
import pytest
from oracles import dense_terms
from threadpoolctl import threadpool_info

import automps as am
from automps.blocks.threads import blas_threads


@pytest.mark.skipif(sys.platform != "linux", reason="Apple's BLAS cannot be limited")
def test_blas_is_found_and_limited():
    with blas_threads(1):
        assert {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"} == {1}


def test_a_model_takes_a_list_parameter():
    tables = {"parameters": {"h": [[1, 2]]}, "hamiltonian": {"local": "h[0, i] Z"}}
    model = am.Model({"sites": "qubit", "length": 2} | tables)
    expected = dense_terms(["qubit"] * 2, [(1, [("Z", 0)]), (2, [("Z", 1)])])
    assert np.allclose(model.mpo().dense(), expected)
