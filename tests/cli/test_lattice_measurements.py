"""Bonds, momenta and regions from a model file, in each output."""

import csv
import json

import numpy as np
import pytest
from commands import answer, refusal, run

import automps as am
from automps.scans.column_check import _gives, _measured
from automps.scans.columns import measured_cells

DIMERS = """
sites = "spin-1/2"
length = 12
conserve = { Sz = 0 }
[parameters]
J = 1
[hamiltonian]
local = "J (1 + (-1)^i) / 2 (Sx Sx + Sy Sy + Sz Sz)"
[solve]
search = false
[measure]
"""
EVERYTHING = """
bond_values = ["Sx Sx + Sy Sy + Sz Sz", { operators = "J Sz Sz", shell = 2 }]
correlations = ["Sx Sx + Sy Sy + Sz Sz", { operators = ["Sz Sz", "Sz Sz"], shell = 1 }]
structure_factor = { operators = "Sz Sz", momenta = [0, "pi/2", "pi"] }
spectrum_by_charge = 3
density_matrix = [2, 3]
region_entropy = { inner = "3..8", pair = [4, 5] }
site_entropy = true
mutual_information = [1, 2, 3]
central_charge = true
"""
S_S, LN2 = "Sx Sx + Sy Sy + Sz Sz", np.log(2)
EXACT = {
    ("bond_values", S_S, 2, 3): -0.75,
    ("bond_values", "J Sz Sz (shell 2)", 1, 3): 0,
    ("correlations", S_S, 5, 4): -0.75,
    ("correlations", "(Sz Sz) (Sz Sz) (shell 1)", 0, 4): 1 / 16,
    ("structure_factor", "Sz Sz", 2, ""): 0.5,
    ("momenta", "Sz Sz", 1, ""): np.pi / 2,
    ("spectrum_by_charge", "3", 1, ""): 0.5,
    ("density_matrix", "2 3", 1, 2): -0.5,
    ("region_entropy", "inner", "", ""): 2 * LN2,
    ("region_entropy", "pair", "", ""): 0,
    ("site_entropy", "", 7, ""): LN2,
    ("mutual_information", "", 2, 3): 2 * LN2,
    ("mutual_information", "", 1, 2): 0,
}


@pytest.mark.parametrize("conserve", ["Sz", "S"])
def test_json_and_csv_of_singlets(model, tmp_path, conserve):
    path = model(DIMERS.replace("{ Sz", "{ " + conserve) + EVERYTHING)
    (found,) = answer("solve", path, "--out", tmp_path / "run.csv")["measurements"]
    assert found["bond_values"][S_S]["bonds"][:2] == [[0, 1], [1, 2]]
    assert found["mutual_information"]["sites"] == [1, 2, 3]
    assert set(found["central_charge"]) == {"value", "error"}
    charges = found["spectrum_by_charge"]["3"]["charges"][conserve]
    assert sorted(charges[: 1 + (conserve == "Sz")]) == [-0.5, 0.5][conserve == "S" :]
    with open(tmp_path / "run.csv") as file:
        rows = {tuple(row[1:5]): row[5] for row in csv.reader(file)}
    for key, value in EXACT.items():
        if conserve == "Sz" or key[0] != "spectrum_by_charge":
            assert float(rows[tuple(map(str, key))]) == pytest.approx(value, abs=1e-6), key


def test_a_scan_knows_each_column_beforehand(model):
    problem = am.Model(model(DIMERS + EVERYTHING))
    cells = measured_cells(problem.measure(problem.solve().state), 0)
    assert cells[f"bond_values.{S_S}[2][3]"] == pytest.approx(-0.75)
    known = _measured(problem, {"ansatz": "mps", "bond": 128})
    for column in cells:
        assert any(_gives(*entry, column.casefold()) for entry in known.items()), column


def test_each_key_has_a_panel(model, tmp_path):
    text = DIMERS.replace("length = 12", 'shape = [2, 2]\nlattice = "kagome"').replace(
        'local = "J (1 + (-1)^i) / 2 (Sx Sx + Sy Sy + Sz Sz)"',
        f'pairs = {{ operators = "{S_S}", shell = 1 }}',
    )
    asked = EVERYTHING.replace("central_charge", "entropy").replace("[2, 3]", "[[0, 0, 2], 3]")
    asked = asked.replace(', momenta = [0, "pi/2", "pi"]', "").replace(f'["{S_S}", ', "[")
    path = model(text + asked.replace("site_entropy = true", ""))
    assert run("solve", path, "--plot", tmp_path / "run.svg").exit_code == 0
    plot = (tmp_path / "run.svg").read_text()
    for title in "S(q) of Sz Sz", "qx / π", "with i =", "Density matrix of 2 3", "at cut 3":
        assert title in plot


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ('bond_values = { operators = "Sz Sz", shell = 0 }', "no shell 0"),
        ('bond_values = { operators = "Sz Sz", shell = 70 }', "shell 70"),
        ('bond_values = "Sz Sq"', "Sq"),
        ('correlations = { operators = "Sz Sz", shell = 1 }', "bond_values"),
        ('correlations = ["Sx + Sy"]', "two operators"),
        ('correlations = { operators = "Sz Sz", string = "Sz" }', "infinite"),
        ('structure_factor = { operators = "Sz Sz", momenta = ["k"] }', "momenta"),
        ("spectrum_by_charge = 60", "from 1 to 59"),
        ("density_matrix = [[0, 1, 2, 3], [4, 5]]", "a site here"),
        ("density_matrix = true", "name the sites"),
        ('density_matrix = "10..39"', "on 30 sites, needs about"),
        ("region_entropy.twice = [4, 4]", "twice: site 4 is listed twice"),
        (f"region_entropy = {list(range(0, 60, 2))}", "at bond 128, the region"),
        ("mutual_information = [0, 60]", "not 60"),
        ("correlation_lengths = true", "infinite"),
    ],
)
def test_bad_input_is_refused_before_the_solve(model, monkeypatch, asked, words):
    monkeypatch.delattr("automps.model.model.solving")
    message = refusal("solve", model(DIMERS.replace("12", "60") + asked))
    assert f"measure.{asked.split()[0].split('.')[0]}" in message and words in message


def test_a_long_measurement_says_how_far_it_is(model, monkeypatch):
    monkeypatch.setattr("automps.cli.progress._SILENT_SECONDS", 0)
    result = run("solve", model(DIMERS + 'correlations = "Sz Sz"'), "--json")
    assert "Correlations: 25%" in result.stderr and json.loads(result.stdout)["measurements"]
