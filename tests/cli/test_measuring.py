"""What `[measure]` takes, and how its results are written."""

import csv
from pathlib import Path

import numpy as np
import pytest
from commands import HEISENBERG, answer, refusal, run

PAULI = {"X": np.array([[0, 1], [1, 0]]), "Z": np.diag([1, -1])}
TILTED = """
sites = "qubit"
length = 4
parameters = { g = 0.7, q = 0.4 }
state.pattern = "(|0> + (0.3 + 0.2j*i) |1>)* + |1>*"
[measure]
"""


def tilted_vector():
    vector = np.ones(1)
    for site in range(4):
        vector = np.kron(vector, [1, 0.3 + 0.2j * site])
    vector[-1] += 1
    return vector / np.linalg.norm(vector)


def on(site, matrix):
    return np.kron(np.kron(np.eye(2**site), matrix), np.eye(2 ** (3 - site)))


def as_array(value):
    return np.array(value["real"], float) + 1j * np.array(value["imag"], float)


def test_profiles_and_correlations_use_parameters_and_positions(model):
    asked = """profiles = "g X Z"
    correlations = { operators = ["exp(1j*q*i) Z", "X + g Z"], connected = true }"""
    (found,) = answer("expect", model(TILTED + asked), "--set", "g=3")["measurements"]
    v, x, z = tilted_vector(), PAULI["X"], PAULI["Z"]
    bonds = [3 * np.vdot(v, on(i, x) @ on(i + 1, z) @ v).real for i in range(3)]
    assert found["profiles"]["g X Z"] == pytest.approx([*bonds, None])
    first = [np.exp(0.4j * i) * on(i, z) for i in range(4)]
    second = [on(i, x + 3 * z) for i in range(4)]
    wanted = [
        [np.vdot(v, a @ b @ v) - np.vdot(v, a @ v) * np.vdot(v, b @ v) for b in second]
        for a in first
    ]
    (matrix,) = found["correlations"].values()
    assert np.allclose(as_array(matrix["values"]), wanted)


@pytest.mark.parametrize("text", ["Sz Sz", "Sz N Sz N Sz"])
def test_a_profile_that_fits_nowhere_is_missing_and_not_zero(model, text):
    model(f"""sites = ["qubit", "fermion"]\nlength = 4
    state.pattern = "|0>*"\nmeasure.profiles = "{text}"\n""")
    assert answer("expect", "model.toml")["measurements"][0]["profiles"][text] == [None] * 4


def test_a_message_names_the_file_once(model):
    message = refusal("expect", model(TILTED + "variance = true"))
    assert "no Hamiltonian" in message
    assert message.count("model.toml") == 1


def test_a_complex_value_that_is_missing_has_neither_part(model):
    model("""sites = ["qubit", "qubit", "fermion"]
    length = 3
    state.pattern = "(|0> + 1j |1>) (|0> + |1>) |1>"
    measure.profiles = "Sp Sm"
    measure.correlations = [{ operators = "Sp Sm" }, { operators = "Sp N", connected = true }]""")
    (found,) = answer("expect", "model.toml")["measurements"]
    assert found["profiles"]["Sp Sm"]["imag"] == pytest.approx([0.25, None, None])
    assert found["correlations"]["Sp Sm"]["values"]["imag"][0] == pytest.approx([0, 0.25, None])
    assert found["correlations"]["Sp N (connected)"]["values"][0] == pytest.approx([None, None, 0])


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ('correlations = ["Sz", "Sz"]', 'correlations = ["Sz Sz"]'),
        ('correlations = ["Sz Sz Sz"]', "two operators"),
        ('expect.bonds = "Sz Sz"', "{ local = "),
        ('expect = "Sz Sz"', "{ local = "),
        ("spectrum = true", "name the cuts"),
        ("samples = 1000000000000000", "Draw fewer"),
    ],
)
def test_a_misprint_is_refused_before_the_solve(model, asked, words):
    message = refusal("solve", model(f"{HEISENBERG.format(length=8)}[measure]\n{asked}"))
    assert words in message
    assert "discarded" not in message


def test_a_profile_of_a_peps_says_how_to_use_a_parameter(model):
    model("""sites = "qubit"\nshape = [2, 2]\nparameters.g = 2
    hamiltonian.local = "X"\nmeasure.profiles = "g X"\n""")
    assert "[operators]" in refusal("solve", "model.toml", "--ansatz", "peps")


def test_an_mps_claims_no_error_of_zero(model):
    report = answer("solve", model(HEISENBERG.format(length=20)), "--bond", 4)
    assert report["contraction_error"] is None


def test_csv_holds_the_bonds_and_the_parameters(model):
    model(HEISENBERG.format(length=4))
    for command in ("mpo", "solve"):
        answer(command, "model.toml", "--set", "J=2.5", "--out", f"{command}.csv")
        rows = list(csv.reader(Path(f"{command}.csv").read_text().splitlines()))
        bonds = [(row[3], row[5]) for row in rows if row[1] == "mpo_bonds"]
        assert bonds == [("1", "4"), ("2", "5"), ("3", "4")]
    assert ["", "parameters", "J", "", "", "2.5", "0.0"] in rows


def test_an_extrapolation_is_plotted_or_said_to_be_missing(model):
    model(HEISENBERG.format(length=30))
    report = answer("solve", "model.toml", "--bond", 16, "--extrapolate", "--plot", "fit.svg")
    assert f"{report['extrapolation']['energy']:.10g}" in Path("fit.svg").read_text("utf-8")
    assert "no fit" in run("solve", "model.toml", "--extrapolate", "--stop-below", -12).stdout


def test_the_summary_fits_a_terminal(model):
    model(HEISENBERG.format(length=16) + '[measure]\nprofiles = "Sz"\nspectrum = 8\n')
    assert max(map(len, run("solve", "model.toml").stdout.splitlines())) <= 80
