import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import HEISENBERG, answer, refusal, run, started

import automps as am
from automps.files.results import as_cell, json_text

CASES = Path(__file__).parent / "cases"
FREE_FERMIONS = """
sites = "fermion"
length = 6
conserve = { N = 3 }
[hamiltonian]
local = "-(1j Cdag C + h.c.) + 0.1*i N"
[measure]
profiles = ["N"]
correlations = ["Cdag C", { operators = ["N", "N"], connected = true, sites = [1, 4] }]
expect."=1+1 $x$" = { terms = "1 N0 N5" }
entropy = true
spectrum = [1]
variance = true
amplitudes = ["101010"]
samples = 20
one_particle_density = true
"""


def complex_array(value):
    return np.array(value["real"]) + 1j * np.array(value["imag"])


def test_measurements_agree_with_free_fermions(model):
    hopping = np.diag([-1j] * 5, 1)
    levels, orbitals = np.linalg.eigh(hopping + hopping.conj().T + np.diag(0.1 * np.arange(6)))
    filled = orbitals[:, :3]
    g = filled.conj() @ filled.T
    n = g.diagonal().real
    occupations = [np.linalg.eigvalsh(g[:cut, :cut]).clip(1e-15, 1 - 1e-15) for cut in range(1, 6)]

    report = answer("solve", model(FREE_FERMIONS))
    (found,) = report["measurements"]
    assert report["energy"] == pytest.approx(levels[:3].sum())
    assert np.allclose(found["profiles"]["N"], n)
    assert np.allclose(complex_array(found["correlations"]["Cdag C"]["values"]), g, atol=1e-6)
    assert np.allclose(complex_array(found["one_particle_density"]), g, atol=1e-6)
    connected = found["correlations"]["N N (connected)"]
    assert connected["sites"] == [1, 4]
    assert connected["values"][0][1] == pytest.approx(-(abs(g[1, 4]) ** 2), abs=1e-6)
    assert found["expect"]["=1+1 $x$"] == pytest.approx(n[0] * n[5] - abs(g[0, 5]) ** 2, abs=1e-6)
    entropies = [-(p * np.log(p) + (1 - p) * np.log(1 - p)).sum() for p in occupations]
    assert np.allclose(found["entropy"], entropies, atol=1e-6)
    assert np.allclose(found["spectrum"]["1"], sorted([n[0], 1 - n[0]])[::-1])
    assert found["variance"] < 1e-10
    amplitude = found["amplitudes"]["101010"]
    size = abs(complex_array(amplitude) if isinstance(amplitude, dict) else amplitude)
    assert size == pytest.approx(abs(np.linalg.det(filled[::2])), abs=1e-6)
    assert np.array_equal(np.sum(found["samples"], axis=1), [3] * 20)


def test_json_csv_and_plot_hold_the_same_result(model):
    outputs = ["--out", "r.json", "--out", "r.csv", "--plot", "r.svg"]
    report = answer("solve", model(FREE_FERMIONS), "--states", 2, *outputs)
    assert json.loads(Path("r.json").read_text()) == report
    with open("r.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    table = {tuple(row[:5]): float(row[5] or "nan") for row in rows}
    second = report["measurements"][1]
    assert table["1", "energy", "", "", ""] == report["energies"][1]
    assert table["1", "entropy", "", "1", ""] == second["entropy"][0]
    connected = second["correlations"]["N N (connected)"]["values"]
    assert table["1", "correlations", "N N (connected)", "1", "4"] == connected[0][1]
    assert ("0", "expect", "'=1+1 $x$", "", "") in table
    plot = Path("r.svg").read_text(encoding="utf-8")
    assert all(title in plot for title in ("Convergence", "⟨N⟩", "Im ⟨Cdag C⟩", "entropy"))


@pytest.mark.parametrize("text", ["=A1", "+1", "-N", "@x", " =A1", "\t=A1", "a;=A1", "a\r=A1"])
def test_no_cell_begins_a_formula_wherever_the_row_is_split(text):
    cells = as_cell(text).replace(";", "\t").replace("\r", "\t").split("\t")
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert as_cell(text).replace("'", "") == text


def test_json_is_strict():
    report = {"a": np.array([1, np.nan]), "b": -np.inf, "c": 1j, "d": np.True_}
    wanted = {"a": [1, None], "b": None, "c": {"real": 0, "imag": 1}, "d": True}
    assert json.loads(json_text(report)) == wanted


def test_results_go_to_standard_output_and_progress_to_standard_error(model):
    result = run("solve", model(HEISENBERG.format(length=2)))
    assert result.stdout.split()[:2] == ["energy", "-0.75"]
    assert "discarded" in result.stderr
    assert "\x1b" not in result.stderr
    assert run("solve", "model.toml", "--quiet").stderr == ""


def test_a_cap_that_limits_the_accuracy_is_said_to(model):
    model(HEISENBERG.format(length=20) + "[solve]\nbond = 64")
    report = answer("solve", "model.toml", "--bond", 4)
    assert (report["max_bond"], report["bond_limited"]) == (4, True)
    assert "bond" in report["verdict"]


def test_stop_below_takes_a_negative_number(model):
    model(HEISENBERG.format(length=40))
    early = answer("solve", "model.toml", "--stop-below", -17)
    assert early["energy"] <= -17
    assert len(early["passes"]) < len(answer("solve", "model.toml")["passes"])


@pytest.mark.parametrize("ansatz", ["ring", "peps"])
def test_other_ansatzes_are_solved_measured_kept_and_resumed(model, ansatz):
    lattice = "length = 4\nperiodic = true" if ansatz == "ring" else "shape = [2, 2]"
    bonds = "-Z Z" if ansatz == "ring" else "-Z Z - Z; Z"
    model(f'sites = "qubit"\n{lattice}\nhamiltonian.local = "{bonds} - X"\nmeasure.profiles = "X"')
    exact = answer("solve", "model.toml")
    found = answer("solve", "model.toml", "--ansatz", ansatz, "--bond", 2, "--out", "run.h5")
    again = answer("solve", "model.toml", "--resume", "run.h5", "--bond", 4)
    assert found["energy"] >= again["energy"] - 1e-9
    assert again["solve"]["ansatz"] == ansatz
    assert again["energy"] == pytest.approx(exact["energy"], rel=1e-4)
    profiles = [report["measurements"][0]["profiles"]["X"] for report in (exact, again)]
    assert np.allclose(*profiles, atol=0.02)


def test_expect_without_a_hamiltonian_gives_the_norm_and_the_measurements(model):
    model('sites = "qubit"\nlength = 4\nstate.pattern = "|0>* |1> |0>*"\nmeasure.profiles = "P1"')
    report = answer("expect", "model.toml")
    assert (report["energy"], report["log_norm"]) == (None, pytest.approx(np.log(2)))
    assert np.allclose(report["measurements"][0]["profiles"]["P1"], 0.25)


def test_the_operator_and_the_state_can_be_kept(model):
    model('sites = "qubit"\nlength = 3\nhamiltonian.local = "Z"\nstate.pattern = "|0>* |1>"')
    for command in ("mpo", "expect"):
        answer(command, "model.toml", "--out", f"{command}.h5")
        assert "already exists" in refusal(command, "model.toml", "--out", f"{command}.h5")
    assert am.load("expect.h5").expect(am.load("mpo.h5")) == pytest.approx(1)


def test_a_dense_matrix_past_the_limit_is_refused(model):
    assert "limit" in refusal("mpo", model(HEISENBERG.format(length=40)), "--dense", "H.npy")
    assert not Path("H.npy").exists()


@pytest.mark.parametrize(
    ("case", "arguments", "label"),
    [
        ("automaton", [], "seen"),
        ("automaton", ["--walk", "I X X I I I I I"], "site 7"),
        ("heisenberg", [], "Sy"),
        ("heisenberg", ["--kind", "network"], "O9"),
        ("heisenberg", ["--kind", "expectation"], "S9*"),
        ("w-state", ["--state", "--kind", "diagram"], "site 4999"),
        ("four-x-agent", [], "interior-x"),
        ("hard-squares", ["--state", "--kind", "network"], "11,11"),
        ("fermion-ring", [], "site 5"),
        ("j1-j2-cylinder", ["--kind", "diagram"], "site 11"),
        ("h6-sto3g", [], "O5"),
    ],
)
def test_draw(tmp_path, case, arguments, label):
    picture = tmp_path / ("picture.svg" if shutil.which("dot") else "picture.dot")
    result = run("draw", CASES / f"{case}.toml", "-o", picture, *arguments)
    assert result.exit_code == 0, result.stderr
    assert label in picture.read_text(encoding="utf-8").replace("&#45;", "-")


def test_draw_names_the_place_of_a_fault(model):
    model('sites = "qubit"\nlength = 3\nhamiltonian.local = "X Q"')
    assert refusal("draw", "model.toml", "-o", "a.dot").startswith("model.toml, hamiltonian.local")


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_a_terminal_gets_live_progress(model):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "automps", "solve", model(HEISENBERG.format(length=4))]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    os.close(terminal)
    shown = os.read(screen, 65536)
    os.close(screen)
    assert done.stdout.startswith(b"energy")
    assert b"\x1b[" in shown
    assert b"discarded" in shown


def test_output_survives_a_terminal_that_has_only_ascii(model):
    process = started("solve", model(FREE_FERMIONS), env=os.environ | {"PYTHONIOENCODING": "ascii"})
    output, _ = process.communicate()
    assert (process.returncode, output.split()[0]) == (0, "energy")


def test_nothing_is_imported_while_the_clock_runs():
    script = f"""
import sys
from automps.cli import commands, solve
before = set(sys.modules)
for case in ("heisenberg", "haldane-shastry", "j1-j2-cylinder", "water-sto3g", "distant-hops"):
    commands.automps(["solve", {str(CASES)!r} + f"/{{case}}.toml", "-q"], standalone_mode=False)
print("late:", sorted(set(sys.modules) - before))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "late: []", done.stderr


def test_mpo_refuses_what_no_hamiltonian_holds(model):
    model('sites = "fermion"\nlength = 3\nhamiltonian.terms = ["1 C0"]')
    assert "odd" in refusal("mpo", "model.toml")
    model('sites = "qubit"\nlength = 3\nconserve = { Sz = 0.5 }\nhamiltonian.local = "Sp"')
    assert "changes Sz" in refusal("mpo", "model.toml")


def test_an_odd_expression_is_measured_in_a_state_of_mixed_parity(model):
    model(
        'sites = "fermion"\nlength = 2\nstate.pattern = "(|0> + |1>) |0>"\n'
        'measure.expect.field.terms = ["1 C0", "1 Cdag0"]'
    )
    assert answer("expect", "model.toml")["measurements"][0]["expect"]["field"] == pytest.approx(1)
