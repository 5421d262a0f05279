"""Zones of bonds and ladders, bonds between unlike sites, and regions too large for each job."""

import tomllib
import warnings

import numpy as np
import pytest
from commands import answer, refusal

import automps as am

BONDS = """
sites = "qubit"
shape = [3, 3]
periodic = true
hamiltonian.local = "-sin(1 + i^2) Z"
measure.structure_factor = { operators = ["Z Z", "Z Z"], shell = 1 }
"""
SCATTERED = f"""
sites = "qubit"
length = 60
hamiltonian.local = "-Z Z - X"
measure.region_entropy = {list(range(0, 60, 2))}
evolve.times = [0, 1]
thermal.betas = [1]
"""


def test_the_map_of_a_structure_factor_of_bonds_has_the_value_of_each_point():
    model = am.Model(tomllib.loads(BONDS))
    result = model.solve()
    figure = result.plot(measurements=model.measure(result.state))
    (image,) = (image for axes in figure.axes for image in axes.images)
    pixels, edge = image.get_array(), np.pi * image.get_extent()[1]

    spins = np.sign(np.sin(1 + np.arange(9) ** 2)).reshape(3, 3)
    cells = np.indices((3, 3)).reshape(2, -1).T
    middles = np.concatenate([cells + step for step in np.eye(2) / 2])
    bonds = np.concatenate([(spins * np.roll(spins, -1, axis)).ravel() for axis in (0, 1)])
    for q in 2 * np.pi / 3 * np.array([[1, 1], [-1, 1], [1, -1], [-1, -1], [-2, 0], [0, 2]]):
        column, row = ((q + edge) / (2 * edge) * (len(pixels) - 1)).round().astype(int)
        right = abs(bonds @ np.exp(1j * middles @ q)) ** 2 / 18
        assert pixels[row, column] == pytest.approx(right, abs=1e-8)


@pytest.mark.parametrize("name", ["square", "triangular", "honeycomb", "kagome"])
def test_the_momenta_of_bonds_obey_the_sum_rule(name):
    """Over a whole period, S(q) averages to the diagonal of the correlations."""
    grid = am.Grid("qubit", (3, 3) if name in ("square", "triangular") else (2, 2), lattice=name)
    state = am.MPS.product(grid, np.random.default_rng(0).integers(2, size=len(grid)).tolist())
    assert state.structure_factor("Z Z", "Z Z", shell=1)[1].mean() == pytest.approx(1)


def test_the_shell_of_a_structure_factor_reaches_the_outputs(model):
    text = BONDS + 'state.pattern = "|0>*"\nevolve.times = [0, 0.1]'
    for command in "solve", "evolve":
        outputs = "--out", f"{command}.csv", "--out", f"{command}.h5", "--plot", f"{command}.svg"
        (found,) = answer(command, model(text), *outputs)["measurements"][0][
            "structure_factor"
        ].values()
        assert found["shell"] == 1 and len(found["momenta"]) == 18


@pytest.mark.parametrize("legs", [2, 3])
def test_a_ladder_with_one_vector_has_the_momenta_of_a_grid(legs):
    lattice = {"vectors": [[1, 0]], "basis": [[0, leg] for leg in range(legs)]}
    word, found = "011010001110"[: 4 * legs], []
    for grid in am.Grid("qubit", (4, 1), lattice=lattice), am.Grid("qubit", (4, legs)):
        momenta, values = am.MPS.product(grid, word).structure_factor("Z")
        found.append(sorted(np.column_stack([momenta, values]).round(9).tolist()))
    np.testing.assert_allclose(*found, atol=1e-8)


@pytest.mark.parametrize("order", ["rows", "columns"])
def test_a_word_that_misses_half_the_bonds_of_unlike_sites_warns(order):
    lieb = {"vectors": [[2, 0], [0, 2]], "basis": [[0, 0], [1, 0], [0, 1]]}
    kinds = ["spin-1/2", "fermion", "fermion"]
    grid = am.Grid(kinds, (2, 2), lattice=lieb, periodic=True, order=order)
    state = am.MPS.product(grid, "011")
    with pytest.warns(am.AutompsWarning, match='"Sz N" misses 8 bonds of shell 1'):
        assert state.expect(am.pairs("Sz N", shell=1)) == pytest.approx(8 / 2)
    with warnings.catch_warnings(action="error"):
        assert state.expect(am.pairs("Sz N + N Sz", shell=1)) == pytest.approx(16 / 2)
        assert state.expect(am.pairs("Sz N", shell=1, between=[0, 1])) == pytest.approx(8 / 2)


@pytest.mark.parametrize(
    ("given", "meant"), [("shells", "shell"), ("Shell", "shell"), ("offsets", "offset")]
)
def test_a_misspelt_choice_of_bonds_warns(given, meant):
    with pytest.warns(am.AutompsWarning, match=f"Did you mean {meant}="):
        am.pairs("Z Z", 0.5, **{given: 2})
    with warnings.catch_warnings(action="error"):
        am.pairs("Z Z", f"{given} / r", **{given: 2}, spare=1)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_lengths_that_a_float_cannot_square_are_refused(size):
    with pytest.raises(am.AutompsError, match="unit of length"):
        am.Grid("qubit", (2, 2), lattice={"vectors": [[size, 0], [0, size]]})


@pytest.mark.parametrize(
    ("command", "more", "bond"),
    [
        ("evolve", 'state.pattern = "|0>*"', 256),
        ("evolve", "state.ground = true\nevolve.bond = 64", 64),
        ("thermal", "", 256),
        ("expect", "state.ground = true", 128),
        ("solve", 'periodic = true\nsolve.ansatz = "ring"', 12),
    ],
)
def test_a_large_region_is_refused_before_any_job(model, monkeypatch, command, more, bond):
    for name in "model.solving", "starts.solving", "dynamics.evolve.evolving":
        monkeypatch.delattr(f"automps.model.{name}")
    monkeypatch.delattr("automps.model.dynamics.thermal.cooling")
    message = refusal(command, model(SCATTERED + more))
    assert f"measure.region_entropy: at bond {bond}, the region" in message


def test_a_large_region_of_a_state_at_hand_is_refused_after_a_trial(monkeypatch):
    monkeypatch.setattr("automps.measurements.regions._TRIAL_BYTES", 2**20)
    chain, region = am.Chain("qubit", 120), range(0, 120, 2)
    with pytest.raises(am.AutompsError, match=r"these 60 sites needs about \S+e\+\d\d GB"):
        am.MPS.random(chain, 4).region_entropy(region)
    ghz = am.pattern("|0>* + |1>*").mps(chain)
    assert ghz.region_entropy(region) == pytest.approx(np.log(2))
