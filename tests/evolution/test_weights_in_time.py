"""Weights that depend on time, against an integration of the whole vector."""

from itertools import pairwise

import numpy as np
import pytest
from oracles import dense_terms
from scipy.integrate import solve_ivp

import automps as am
from automps.api.expression import Expression

CHAIN = am.Chain("qubit", 3)
START = am.MPS.product(CHAIN, "0")


def product(*factors):
    return dense_terms(["qubit"] * 3, [(1, list(factors))])


X = [product(("X", i)) for i in range(3)]
Y = sum(product(("Y", i)) for i in range(3))
ZZ, FAR = product(("Z", 0), ("Z", 1)) + product(("Z", 1), ("Z", 2)), product(("Z", 0), ("Z", 2))


def integrated(matrix, stops):
    vector = START.dense() + 0j
    for span in pairwise([0, *stops]):
        inside = np.nextafter(span, span[::-1])
        vector = solve_ivp(
            lambda t, v: -1j * matrix(t) @ v, inside, vector, "DOP853", rtol=1e-10, atol=1e-11
        ).y[:, -1]
    return vector


def pulse(t):
    return 2 * (0.3 < t < 0.77) + min(t, 1)


CASES = {
    "backward ramp": (am.local("Z Z + time X"), lambda t: ZZ + t * sum(X), [-1]),
    "parameter": (
        am.local("Z Z + g X", g="2*(time > 0.3)*(time < 0.77) + h", h="min(time, 1)"),
        lambda t: ZZ + pulse(t) * sum(X),
        [0.3, 0.77, 1, 1.2],
    ),
    "function": (
        [am.local("Z Z").mpo(CHAIN), (pulse, am.local("X"))],
        lambda t: ZZ + pulse(t) * sum(X),
        [0.3, 0.77, 1, 1.2],
    ),
    "short kick": (
        am.local("Z Z + 1e6*(abs(time - 0.4) < 5e-7) X"),
        lambda t: ZZ + 1e6 * (abs(t - 0.4) < 5e-7) * sum(X),
        [0.4 - 5e-7, 0.4 + 5e-7, 1],
    ),
    "narrow bell": (
        am.local("Z Z + 300*exp(-((time - 0.6)/0.002)^2) X"),
        lambda t: ZZ + 300 * np.exp(-(((t - 0.6) / 0.002) ** 2)) * sum(X),
        [0.58, 0.6, 0.62, 1],
    ),
    "wave": (
        am.local("Z Z + cos(2*time - i) X"),
        lambda t: ZZ + sum(np.cos(2 * t - i) * X[i] for i in range(3)),
        [1],
    ),
    "weights last": (
        am.local("Z Z + X/(1 + time) + Y cos(time)"),
        lambda t: ZZ + sum(X) / (1 + t) + np.cos(t) * Y,
        [1],
    ),
    "rotating": (
        am.local("Z Z + (exp(1j*time) (X - 1j Y)/2 + h.c.)"),
        lambda t: ZZ + np.cos(t) * sum(X) + np.sin(t) * Y,
        [1],
    ),
    "lossy": (am.local("Z Z + (1 - 0.5j*time) X"), lambda t: ZZ + (1 - 0.5j * t) * sum(X), [1]),
    "product of weights": (
        am.terms("cos(time) X1") + am.pairs("time Z Z", "time^r"),
        lambda t: np.cos(t) * X[1] + t**2 * ZZ + t**3 * FAR,
        [1],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_state_is_within_the_tolerance(name):
    hamiltonian, matrix, stops = CASES[name]
    result = am.evolve(hamiltonian, START, stops[-1])
    wanted = integrated(matrix, stops)
    assert np.linalg.norm(result.state.dense() - wanted) < 1e-5 >= result.errors[0]
    energy = wanted.conj() @ matrix(stops[-1]) @ wanted / np.linalg.norm(wanted) ** 2
    assert result.energies == pytest.approx([energy], abs=1e-4)
    assert np.iscomplexobj(result.energies) == (name == "lossy")


def test_the_order_is_four_and_the_operator_is_built_a_few_times(monkeypatch):
    built, build = [], Expression.mpo
    monkeypatch.setattr(Expression, "mpo", lambda *given: built.append(0) or build(*given))
    start, drive = am.MPS.product(am.Chain("qubit", 2), "0"), am.local("Z Z + cos(3*time) X")
    rough, fine = (am.evolve(drive, start, 2, tolerance=t).moments[0].steps for t in (1e-4, 1e-6))
    assert fine < 1.5 * 100**0.25 * rough
    assert len(built) <= 12


def test_total_spin_under_a_drive():
    chain = am.Chain("spin-1/2", 4, conserve={"S": 0})
    drive = am.local("(1 + (-1)^i*sin(time)) (Sx Sx + Sy Sy + Sz Sz)")
    start = am.MPS.random(chain, 2)
    reduced, plain = (am.evolve(drive, state, 1).state for state in (start, start.member()))
    assert isinstance(reduced, am.Multiplet)
    assert reduced.dense() == pytest.approx(plain.dense(), abs=1e-5)


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ("1/(2 - time)", "not a finite number at time = 2"),
        ("1/(1.70001 - time)", "1.70001"),
        ("exp(time^8)", "too many oscillations"),
    ],
)
def test_a_weight_without_a_value_is_refused_after_the_times_before_it(weight, message):
    results = []
    with pytest.raises(am.AutompsError, match=message):
        am.evolve(
            am.local(f"({weight}) X"), START, [0.5, 2, 3], tolerance=1e-3, progress=results.append
        )
    assert results[-1].times.tolist() == [0.5]


def test_a_pattern_in_time_is_saved_and_loaded(tmp_path):
    am.save(tmp_path / "drive.h5", am.pattern("I* cos(time) X I*"))
    result = am.evolve(am.load(tmp_path / "drive.h5"), START, 1)
    assert result.overlaps == pytest.approx([np.cos(np.sin(1)) ** 3], abs=1e-5)


def test_time_is_a_parameter_or_an_operator_where_the_user_has_one():
    own = am.Chain("qubit", 3, operators={"time": "X"})
    for text in "time Z", "Z time", "2 time":
        wanted = am.local(text.replace("time", "X")).mpo(own).dense()
        assert am.local(text).mpo(own).dense() == pytest.approx(wanted)
    assert am.local("time X", time=2).mpo(CHAIN).dense() == pytest.approx(2 * sum(X))


@pytest.mark.parametrize(
    "expression", [am.local("time X"), am.terms("time X0"), am.pairs("X X", "time")]
)
def test_only_an_evolution_has_a_time(expression):
    with pytest.raises(am.AutompsError, match="depends on time"):
        expression.mpo(CHAIN)
