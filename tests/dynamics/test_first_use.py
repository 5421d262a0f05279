"""What a newcomer meets: bars, wrong arguments, endless runs, and the errors of variances."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import automps as am
from automps.drawing import dynamics_plots

CHAIN = am.Chain("spin-1/2", 4, conserve="Sz")
HEISENBERG = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(CHAIN)
NEEL = am.MPS.product(CHAIN, "up down")
RUNS = {
    "evolve": lambda **options: am.evolve(HEISENBERG, NEEL, "0:1:3", **options),
    "thermal": lambda **options: am.thermal(HEISENBERG, 1, **options),
    "spectral": lambda **options: am.spectral(
        HEISENBERG, "Sz", sector={"Sz": 0}, momenta=["pi"], frequencies=1, width=1, **options
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_progress_shows_a_bar(name, capsys):
    RUNS[name](progress=True)
    assert ("Cooling" if name == "thermal" else "Evolving") in capsys.readouterr().err


@pytest.mark.parametrize("name", RUNS)
def test_what_is_no_function_is_refused(name):
    for option in ("progress", "interrupt", "measure")[: 3 - (name == "spectral")]:
        with pytest.raises(am.AutompsError, match=f"{option} must be .*a function"):
            RUNS[name](**{option: "yes"})


@pytest.mark.filterwarnings("error::automps.AutompsWarning")
@pytest.mark.parametrize(
    ("weight", "times", "reason"),
    [("1e6", 10, "radians"), ("sin(1e6 time)", 1, "steps"), ("exp(time^8)", "0:3:31", "steps")],
)
def test_an_endless_run_says_so(weight, times, reason):
    start = am.MPS.product(am.Chain("qubit", 2), "0")
    with pytest.raises(am.AutompsWarning, match=f"very long.*{reason}"):
        am.evolve(am.local(f"-Z Z - {weight} X"), start, times)


@pytest.mark.filterwarnings("error::automps.AutompsWarning")
def test_only_an_endless_cooling_says_so():
    assert am.thermal(HEISENBERG, 1000).energies == pytest.approx(-0.75 - 0.75**0.5, abs=1e-4)
    with pytest.raises(am.AutompsWarning, match="`solve` is far quicker"):
        am.thermal(HEISENBERG, 1e12)


@pytest.mark.parametrize("conserve", [None, "Sz", "S"])
def test_the_errors_of_variances_cover_the_true_ones(conserve):
    spins = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
    on = [[np.kron(np.kron(np.eye(2**i), s), np.eye(32 >> i)) for i in range(6)] for s in spins]
    pairs = [(i, i + r, coupling) for r, coupling in ((1, 1), (2, 0.4)) for i in range(6 - r)]
    levels, states = np.linalg.eigh(sum(c * s[i] @ s[j] for s in on for i, j, c in pairs))
    betas = np.array([0.5, 3, 30])
    chances = np.exp(-np.outer(betas, levels))
    chances /= chances.sum(axis=1, keepdims=True)
    heat = betas**2 * (chances @ levels**2 - (chances @ levels) ** 2)
    response = betas * (chances @ abs(states.T) ** 2 @ sum(on[2]).diagonal().real ** 2)

    text = "Sx Sx + Sy Sy + Sz Sz + 0.4 (Sx I Sx + Sy I Sy + Sz I Sz)"
    found = am.thermal(am.local(text).mpo(am.Chain("spin-1/2", 6, conserve=conserve)), betas)
    assert (abs(found.heat_capacities - heat) <= found.heat_capacity_errors).all()
    assert (abs(found.susceptibilities - response) <= found.susceptibility_errors).all()
    assert max(*found.heat_capacity_errors, *found.susceptibility_errors) < 1e-3


def test_a_run_that_was_redone_early_eases_off_and_stays_right():
    x, z = np.array([[0, 1], [1, 0]]), np.array([1, -1])
    field = sum(np.kron(np.kron(np.eye(2**i), x), np.eye(32 >> i)) for i in range(6))
    signs = z[(np.arange(64)[:, None] >> np.arange(6)) & 1]
    bonds = (signs[:, 1:] * signs[:, :-1]).sum(axis=1)
    right = solve_ivp(
        lambda t, v: 1j * (bonds * v + (0.5 + np.cos(3 * t)) * (field @ v)),
        (0, 1.5),
        np.eye(64)[0] + 0j,
        rtol=1e-10,
        atol=1e-12,
    ).y[0, -1]
    start, strictness = am.MPS.product(am.Chain("qubit", 6), "0"), []
    for run in am.evolving(am.local("-Z Z - (0.5 + cos(3 time)) X"), start, 1.5, tolerance=1e-6):
        strictness.append(run.moments[0].memo.strictness)
    assert min(strictness) < strictness[-1] < 1
    assert abs(run.overlaps[0] - right) <= run.errors[0] <= 1e-6


def test_a_plot_does_not_magnify_noise():
    noise = 1e-9 * np.array([[1, -1], [-1, 1.0]])
    report = {
        "times": np.array([0, 1.0]),
        "errors": np.array([0, 1e-6]),
        "energies": 2 + noise[0],
        "overlaps": np.ones(2),
        "correlators": {},
        "measurements": [{"profiles": {"Sz": row}} for row in noise],
    }
    profile, energy = Figure().subplots(2)
    for panel, axes in zip(dynamics_plots._evolution(report), (profile, energy), strict=False):
        panel(axes)
    assert profile.collections[0].get_clim()[1] > 1e-6
    assert np.ptp(energy.get_ylim()) > 1e-6
