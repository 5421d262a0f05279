"""Lattices and orders with the solvers that know nothing of them."""

import numpy as np
import pytest
from commands import answer, refusal
from scipy.linalg import expm

import automps as am

MODEL = """
sites = "fermion"
lattice = "kagome"
shape = [1, 2]
periodic = [false, true]
flux = 0.7
order = {order}
conserve = {{ N = "length / 2" }}
hamiltonian.pairs = {{ operators = "Cdag C + h.c.", shell = 1, coupling = "1 + y" }}
hamiltonian.local = "x N"
state.pattern = "|1> |1> |0> |1> |0> |0>"
measure.profiles = "N"
"""


def test_a_quench_in_another_order_follows_the_dense_one():
    keys = {"lattice": "kagome", "periodic": (False, True), "flux": 0.7, "conserve": "N"}
    plain, ordered = (
        am.Grid("fermion", (1, 2), order=o, **keys) for o in (None, [4, 0, 5, 2, 1, 3])
    )
    hamiltonian = am.pairs("Cdag C + h.c.", "1 + y", shell=1) + am.local("x N")
    right = expm(-0.5j * hamiltonian.mpo(plain).dense()) @ am.MPS.product(plain, "110100").dense()
    start = am.MPS.product(ordered, "110100")
    found = am.evolve(hamiltonian.mpo(ordered), start, [0.5], tolerance=1e-8).state
    assert np.allclose(found.dense(), right, atol=1e-5)


def test_an_ensemble_and_a_spectrum_do_not_depend_on_the_order():
    hamiltonian = am.local("Cdag C + h.c.") + am.local("0.3 i N")
    found = []
    for order in None, [2, 0, 3, 1]:
        operator = hamiltonian.mpo(am.Chain("fermion", 4, conserve={"N": 2}, order=order))
        warm = am.thermal(operator, [1.0], measure=lambda state: state.expect("N"))
        spectrum = am.spectral(operator, "Cdag", frequencies=[1, 2], width=1, momenta=[0.5, 2])
        found.append(np.append(warm.measurements[0], spectrum.values))
    assert np.allclose(*found, atol=2e-3)


def test_the_automatic_order_takes_weights_that_depend_on_time():
    driven = am.pairs("X X", "sin(pi time)", shell=1)
    assert list(am.Grid("qubit", (2, 4), order=driven).order) != list(range(8))


@pytest.mark.parametrize(("kind", "number"), [("t-J", "Nup"), ("fermion: a, b", "N_b")])
def test_the_new_sites_go_to_tenpy(kind, number):
    pytest.importorskip("tenpy")
    state = am.MPS.random(am.Chain(kind, 4, conserve={"N": 3}), 4)
    assert np.allclose(state.to_tenpy().expectation_value(number), state.expect(number))


def test_the_command_reports_the_order_and_measures_by_site(tmp_path):
    reports = []
    for order in '"rows"', "[4, 0, 5, 2, 1, 3]":
        (tmp_path / "model.toml").write_text(MODEL.format(order=order), encoding="utf-8")
        reports.append(answer("solve", tmp_path / "model.toml"))
    assert [report["order"] for report in reports] == [None, [4, 0, 5, 2, 1, 3]]
    plain, ordered = (report["measurements"][0]["profiles"]["N"] for report in reports)
    assert ordered == pytest.approx(plain)


@pytest.mark.parametrize("key", ['order = "folded"', 'order = "auto"', 'charges.P = "i N"'])
def test_an_infinite_chain_refuses_what_needs_its_sites_numbered(tmp_path, key):
    text = f'sites = "fermion"\nlength = "infinite"\n{key}\nhamiltonian.local = "N"'
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    assert key[:5] in refusal("solve", tmp_path / "model.toml")
