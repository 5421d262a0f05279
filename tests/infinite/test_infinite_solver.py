"""Ground states of infinite chains, against closed forms and the slope of finite chains' energy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from infinite_chains import AKLT, DIMERS, SS, infinite
from scipy.integrate import quad
from scipy.special import expit, j0, j1

import automps as am

HUBBARD = "-(Cdagup Cup + Cdagdn Cdn + h.c.) + U Nup@Ndn"
HEISENBERG = 0.25 - math.log(2)


def solved(text, sites="qubit", conserve=None, **options):
    return am.dmrg(infinite(text, sites, conserve), **{"bond": 16, "threads": 1} | options)


def band_energy(band):
    return -quad(band, 0, math.pi, epsabs=1e-14, limit=200)[0] / math.pi


def ising(field):
    return band_energy(lambda k: math.sqrt(1 + field**2 - 2 * field * math.cos(k)))


def assert_within_its_bar(result, exact, slack=20):
    """The energy is variational, and the bar covers its error without being far too wide."""
    assert result.converged
    assert -1e-13 < result.energy - exact <= result.energy_error
    assert result.energy_error < slack * (result.energy - exact) + 1e-9


@pytest.mark.parametrize(
    ("text", "sites", "conserve", "exact", "cell"),
    [
        (SS, "spin-1/2", {"Sz": 0}, HEISENBERG, 2),
        (SS, "spin-1/2", {"S": 0}, HEISENBERG, 2),
        (SS, "spin-1/2", None, HEISENBERG, 2),
        (SS, "spin-1", {"S": 0}, -1.401484038971, 1),
        ("-(Cdag C + h.c.)", "fermion", {"N": "1/3"}, -math.sqrt(3) / math.pi, 3),
        ("-(exp(0.4j) Cdag C + h.c.)", "fermion", {"N": "1/2"}, -2 / math.pi, 2),
        ("-X X + 1.5 Z", "qubit", ["parity"], ising(1.5), 1),
        ("-Z Z - X", "qubit", None, -4 / math.pi, 1),
    ],
)
def test_known_energies_lie_within_the_error_bar(text, sites, conserve, exact, cell):
    result = solved(text, sites, conserve)
    assert_within_its_bar(result, exact)
    assert (result.cell, result.broken) == (cell, ())


@pytest.mark.parametrize("repulsion", [4, 40])
def test_the_hubbard_chain_has_the_energy_of_lieb_and_wu(repulsion):
    exact = -4 * quad(lambda w: j0(w) * j1(w) / w * expit(-w * repulsion / 2), 0, 30, limit=200)[0]
    hamiltonian = infinite(HUBBARD, "electron", {"N": 1, "S": 0}, U=repulsion)
    assert_within_its_bar(am.dmrg(hamiltonian, bond=24, tolerance=1e-8), exact)


def test_a_channel_with_a_loop_gives_the_energy_of_its_band():
    def band(k):
        return 2 * (np.exp(1j * k) / (1 - 0.5 * np.exp(1j * k))).real

    exact = -quad(band, 0, math.pi / 2)[0] / math.pi
    assert_within_its_bar(solved("-(Cdag (0.5 I)* C + h.c.)", "fermion", {"N": "1/2"}), exact)


def test_terms_that_only_pass_over_a_site_are_found():
    result = solved("-Z I Z - 2 X", bond=32, tolerance=1e-8)
    assert_within_its_bar(result, ising(2), slack=100)
    assert result.energy - ising(2) < 1e-6


@pytest.mark.parametrize(
    ("text", "sites", "conserve", "exact", "cell", "bond"),
    [
        (AKLT, "spin-1", None, -2 / 3, 1, 2),
        (AKLT, "spin-1", {"S": 0}, -2 / 3, 1, 2),
        (DIMERS, "spin-1/2", {"Sz": 0}, -0.375, 2, 2),
        (DIMERS, "spin-1/2", None, -0.375, 2, 2),
        (f"-({SS})", "spin-1/2", None, -0.25, 1, 1),
        ("-Z X Z", "qubit", None, -1, 1, 2),
        ("-P1 + 5 P1 P1 + 5 P1 I P1", "qubit", None, -1 / 3, 3, 1),
        ("-Z Z + Z I Z", "qubit", None, -1, 4, 1),
        ("-(Cdag C + h.c.) + N", "fermion", {"N": 1}, 1, 1, 1),
    ],
)
def test_exact_states_get_their_least_cell_and_bond(text, sites, conserve, exact, cell, bond):
    result = solved(text, sites, conserve, bond=32)
    assert result.energy == pytest.approx(exact, abs=1e-12)
    assert result.converged and not result.bond_limited
    assert (result.cell, max(result.state.bonds) <= bond) == (cell, True)


@pytest.mark.parametrize(
    ("text", "conserve", "broken"),
    [
        ("-Z Z - 0.5 X", None, {"the product of all X"}),
        ("Z Z - 0.5 X", None, {"translation", "the product of all X"}),
        ("-Y Y - 0.5 X", None, {"complex conjugation", "the product of all X"}),
        ("-X X - 0.5 Z", {"parity": 1}, {"parity"}),
        ("X X - 0.5 Z", ["parity"], {"translation", "parity"}),
    ],
)
def test_an_ordered_chain_gives_one_vacuum_and_names_what_it_breaks(text, conserve, broken):
    result = solved(text, conserve=conserve)
    assert_within_its_bar(result, ising(0.5))
    assert set(result.broken) == broken
    assert result.correlation_length < 1  # a sum of vacua has an infinite one
    assert "one of several vacua" in result.verdict


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("field", [1e-9, -1e-3])
def test_a_false_vacuum_is_not_returned(seed, field):
    result = solved(f"-Z Z - 0.5 X - ({field}) Z", seed=seed)
    assert np.sign(result.state.expect("Z")[0]) == np.sign(field)
    assert not result.broken


def test_a_start_in_the_false_vacuum_is_left_behind():
    before = solved("-Z Z - 0.5 X - 0.01 Z")
    assert solved("-Z Z - 0.5 X + 0.01 Z", start=before.state).energy == pytest.approx(
        before.energy
    )


def test_a_start_climbs_on_and_gets_an_error_bar():
    start = solved(SS, "spin-1/2", {"Sz": 0}).state
    for bond in 16, 28:
        result = solved(SS, "spin-1/2", {"Sz": 0}, start=start, bond=bond, search="off")
        assert_within_its_bar(result, HEISENBERG)
        assert result.max_bond == bond


@pytest.mark.parametrize(
    ("text", "cell", "wanted"), [("Z Z - 0.5 X", 1, 2), ("-P1 + 5 P1 P1 + 5 P1 I P1 - 0.2 X", 2, 3)]
)
def test_a_cell_that_does_not_fit_is_reported_with_the_one_to_try(text, cell, wanted):
    result = solved(text, cell=cell)
    assert (result.converged, result.cell, result.suggested_cell) == (False, cell, wanted)
    assert f"Try cell = {wanted}" in result.verdict


def test_a_multiple_of_the_cell_fits():
    result = solved("Z Z - 0.5 X", cell=6)
    assert_within_its_bar(result, ising(0.5))
    assert len(result.state.expect("Z")) == 6


def test_a_filling_that_separates_is_not_converged():
    result = solved("-(Sx Sx + Sy Sy) - 2 Sz Sz", "spin-1/2", {"Sz": 0})
    assert not result.converged and result.energy_error == math.inf
    assert result.coexistence_energy == pytest.approx(-0.5)
    assert "separates" in result.verdict


@pytest.mark.parametrize("bond", [1, 2, 5])
def test_a_small_cap_is_kept_and_its_cost_is_in_the_bar(bond):
    result = solved("-Z Z - 1.1 X", bond=bond)
    assert result.max_bond <= bond and result.bond_limited
    assert_within_its_bar(result, ising(1.1))


def test_energies_scale_with_the_units_and_ignore_a_constant():
    for factor, constant in (1e-9, 0), (1e9, 0), (1, 1e3):
        result = solved(f"{factor} (-Z Z - 2 X) + {constant} I")
        assert (result.energy - constant) / factor == pytest.approx(ising(2), abs=1e-9)


def test_an_interrupted_run_gives_a_true_state():
    calls = iter(range(10**6))
    hamiltonian = infinite(SS, "spin-1/2", {"Sz": 0})
    result = am.dmrg(hamiltonian, bond=6, interrupt=lambda: next(calls) > 8)
    assert result.interrupted and not result.converged and result.max_bond <= 6
    assert result.state.expect(hamiltonian) == pytest.approx(result.energy, abs=1e-12)
    assert am.dmrg(hamiltonian, stop_below=-0.443).target_reached


@pytest.mark.parametrize(
    ("text", "sites", "conserve", "bond", "exact", "charge"),
    [
        (SS, "spin-1/2", {"Sz": 0}, 80, HEISENBERG, 1),
        ("-Z Z - X", "qubit", None, 30, -4 / math.pi, 0.5),
    ],
)
def test_critical_chains_give_their_central_charge(text, sites, conserve, bond, exact, charge):
    result = solved(text, sites, conserve, bond=bond)
    scaling = result.scaling
    assert scaling.central_charge == pytest.approx(charge, rel=0.03)
    assert scaling.correlation_length == math.inf
    assert abs(scaling.energy - exact) < min(2 * scaling.energy_error, (result.energy - exact) / 3)


def test_a_gapped_chain_extrapolates_its_correlation_length():
    result = solved(SS, "spin-1", {"Sz": 0}, bond=80)
    assert result.correlation_length < 5.7
    assert result.scaling.correlation_length == pytest.approx(6.03, rel=0.03)
    assert result.scaling.central_charge is None


@settings(max_examples=3, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_random_patterns_match_the_slope_of_the_finite_energy(seed):
    """A strong field keeps the gap open, so that the slope has converged on short chains."""
    rng = np.random.default_rng(seed)
    words = [" ".join(rng.choice(list("XYZ"), rng.integers(1, 4))) for _ in range(3)]
    words.append(f"Z (({rng.uniform(-0.3, 0.3):.2f}) I)* Z")
    text = "-2 X + " + " + ".join(f"({rng.uniform(-0.4, 0.4):.3f}) {word}" for word in words)
    short, long = (
        am.dmrg(am.local(text).mpo(am.Chain("qubit", length)), bond=16, search="off").energy
        for length in (22, 30)
    )
    result = solved(text)
    assert result.energy == pytest.approx((long - short) / 8, abs=1e-7 + result.energy_error)
