"""What a scan finds, and what it draws."""

import json
import re
import shutil
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from commands import answer, refusal, run
from ising import ISING, exact, modes, rows_in

import automps as am
from automps.algorithms.sweep.records import Pass
from automps.drawing.scan_plots import plot_scan
from automps.files.model_file import read_model
from automps.files.schema import ModelTable
from automps.scans.columns import error_columns, result_cells
from automps.scans.job import job_of
from automps.scans.points import SIZES

SVG = "{http://www.w3.org/2000/svg}"


def test_a_grid_of_parameters_caps_and_lengths(on_cluster):
    grid = ["--vary", "g=0.5:1.5:2", "--vary", "bond=2,8", "--vary", "length=4,6"]
    done = run("scan", "ising.toml", *grid, "--set", "J=0.7", "--json", *on_cluster)
    rows = json.loads(done.stdout)["rows"]
    assert [(row["g"], row["bond"], row["length"]) for row in rows] == [
        (g, bond, length) for g in (0.5, 1.5) for bond in (2, 8) for length in (4, 6)
    ]
    for row, written in zip(rows, rows_in("ising-scan.csv"), strict=True):
        excess = row["energy"] - exact(row["g"], row["length"], 0.7)
        assert excess > 1e-8 if row["bond"] == 2 else abs(excess) < 1e-10
        assert row["bond_limited"] == (row["bond"] == 2)
        assert row["threads"] == 2  # what the worker was given
        assert (float(written["energy"]), written["converged"]) == (row["energy"], "true")
    assert "1/8 g=0.5 bond=8 length=6" in done.stderr  # the costliest
    assert "[####################] 8/8" in done.stderr


def test_measurements_of_each_state_reach_the_rows(client):
    measure = """[measure]
    profiles = ["Z", "Z Z"]
    correlations = [{ operators = "X X", sites = [0, 5] }]
    expect.field = { local = "Z" }
    expect.turned = { local = "1j Z" }
    entropy = true
    """
    Path("ising.toml").write_text(ISING + measure)
    model = am.Model("ising.toml", J=0.5)
    (row,) = am.scan(model, {"g": [0.8]}, states=2, threads=1, scheduler=client, quiet=True)
    slope = (exact(0.8 + 1e-5, J=0.5) - exact(0.8 - 1e-5, J=0.5)) / 2e-5
    assert row["expect.field"] == pytest.approx(-slope, abs=1e-6)
    assert row["expect.turned.imag"] == pytest.approx(-slope, abs=1e-6)
    assert sum(row[f"profiles.Z[{site}]"] for site in range(6)) == pytest.approx(-slope, abs=1e-6)
    assert row["gap"] == pytest.approx(2 * modes(0.8, J=0.5)[-1])
    assert row["state1.energy"] == pytest.approx(row["energy"] + row["gap"])
    assert row["state1.expect.field"] < row["expect.field"] - 1
    assert row["correlations.X X[5][5]"] == pytest.approx(1)
    assert row["entropy[1]"] == pytest.approx(row["entropy[5]"], abs=1e-6)
    assert "profiles.Z Z[5]" not in row
    assert row["threads"] == 1
    assert client.status == "running"


def test_other_ansatze(client):
    tables = {"sites": "qubit", "shape": [2, 2], "parameters": {"gap": 1}}
    tables |= {"hamiltonian": {"local": "-gap Z"}, "measure": {"profiles": "Z"}}
    for ansatz in "ring", "peps":
        (row,) = am.scan(tables, {"gap": 2}, ansatz=ansatz, bond=1, scheduler=client.cluster)
        assert (row["parameters.gap"], row["energy"]) == (2, pytest.approx(-8))
        assert row["profiles.Z[3]"] == pytest.approx(1)
    assert row["contraction_error"] < 1e-9


def test_integrals_and_states_travel(client, monkeypatch):
    hydrogen = Path(__file__).parent.parent / "cli" / "molecules" / "h6-sto3g.fcidump"
    shutil.copy(hydrogen, "h6.fcidump")
    tables = {"hamiltonian": {"fcidump": "h6.fcidump"}}
    start = am.Model(tables).solve(bond=64)
    am.save("start.h5", start.state)

    def remove_the_files(*_):
        for name in "h6.fcidump", "start.h5":
            Path(name).unlink()

    monkeypatch.setattr("automps.scans.scan.require_solvable", remove_the_files)
    tables |= {"state": {"file": "start.h5"}}
    (row,) = am.scan(tables, {"bond": [64]}, scheduler=client)
    assert row["energy"] == pytest.approx(start.energy, abs=1e-8)


def test_a_failed_point_is_recorded_and_the_rest_go_on(on_cluster, client):
    Path("ising.toml").write_text(ISING.replace("g = 1", "g = 0").replace("- g Z", "- 1/g Z"))
    for solved, kept in (2, 0), (0, 2):
        done = run("scan", "ising.toml", "--vary", "g=0,1,2", "--json", *on_cluster)
        report = json.loads(done.stdout)
        assert (done.exit_code, report["solved"], report["kept"]) == (3, solved, kept)
        assert report["failed"] == 1 and "1 of 3 points failed" in done.stderr
        failed, *rest = rows_in("ising-scan.csv")
        assert failed["error"].startswith("ising.toml, hamiltonian.local") and not failed["energy"]
        assert [float(row["energy"]) for row in rest] == pytest.approx([exact(1), exact(0.5)])
    with pytest.warns(RuntimeWarning, match="1 of 2 points failed. At g=0"):
        am.scan("ising.toml", {"g": [0, 1]}, scheduler=client, out="ising-scan.csv")


def drawn(content):
    """The texts of an SVG file, and the number of marks in each group."""
    root = ElementTree.fromstring(content)
    marks = {group.get("id"): len(list(group.iter(f"{SVG}use"))) for group in root.iter(f"{SVG}g")}
    return {text.text for text in root.iter(f"{SVG}text")}, marks


def test_curves_of_a_chosen_column(on_cluster):
    Path("ising.toml").write_text(ISING + '[measure]\nexpect."$a^$ <b>,=1" = { local = "Z" }')
    column = "expect.$a^$ <b>,'=1"
    scan = ["scan", "ising.toml", "--vary", "g=1,2", "--vary", "bond=2,8", *on_cluster]
    table = run(*scan, "--plot", "a.svg", "--column", column).stdout.splitlines()
    assert column in table[0] and table[1].endswith("converged, bond-limited")
    texts, marks = drawn(Path("a.svg").read_bytes())
    assert {column, "g", "bond = 2", "bond = 8", "bond-limited"} <= texts
    assert (marks["bond-limited-0"], marks["converged-1"]) == (2, 2)

    assert answer(*scan, "--plot", "a.svg")["kept"] == 4
    assert "energy" in drawn(Path("a.svg").read_bytes())[0]
    Path("mine.svg").write_text("<svg/>")
    assert "not a scan's plot" in refusal(*scan, "--plot", "mine.svg")


def test_each_energy_has_its_error_in_the_rows_the_table_and_the_plot(on_cluster):
    scan = ["scan", "ising.toml", "--vary", "g=1,2", "--bond", 2, "--states", 2, *on_cluster]
    rows = answer(*scan, "--search", "off")["rows"]
    for row, written in zip(rows, rows_in("ising-scan.csv"), strict=True):
        result = am.Model("ising.toml", g=row["g"]).solve(bond=2, states=2, search="off")
        errors = [row["energy_error"], row["state1.energy_error"]]
        assert errors == pytest.approx(list(result.energy_errors), rel=1e-3)
        assert float(written["state1.energy_error"]) == errors[1]
        assert "energy,energy_error," in ",".join(written)
    for column, has_bars in ("energy", True), ("gap", True), ("state1.energy_error", False):
        table = run(*scan, "--search", "off", "--plot", "a.svg", "--column", column).stdout
        assert table.splitlines()[1].split()[2] == f"{rows[0]['energy_error']:.2g}"
        assert ("errors-0" in drawn(Path("a.svg").read_bytes())[1]) == has_bars


def test_the_bar_of_a_gap_is_the_sum_of_two_errors_if_both_are_known():
    rows = [
        {"g": g, "gap": 1, "energy_error": 0.1, "state1.energy_error": error}
        | {"converged": True, "bond_limited": True, "error": None}
        for g, error in enumerate([0.1, None, 0.5])
    ]
    errors = error_columns("gap", ["g"])
    root = ElementTree.fromstring(
        plot_scan(rows, {"g": [0, 1, 2]}, SIZES, "gap", Path("a.svg"), errors)
    )
    bars = [path.get("d").split() for path in root.find(f".//{SVG}g[@id='errors-0']")]
    short, long = (float(bar[2]) - float(bar[5]) for bar in bars)
    assert long == pytest.approx(3 * short)


def test_a_row_counts_only_sweeps_and_leaves_an_unknown_error_out():
    passes = Pass(0, -1, -1, 1e-6, 1, 0), Pass(0, -1, 0, 0, 1, 0, search="random")
    state = am.MPS.product(am.Chain("qubit", 2), "0")
    row = result_cells(am.Result(energies=[-1], states=[state], passes=passes), "mps", [])
    assert (row["passes"], row["discarded"], "energy_error" in row) == (1, 1e-6, False)


def test_a_plot_that_fails_does_not_take_the_rows_with_it(client):
    Path("ising.toml").write_text(ISING + '[measure]\nprofiles = "Z"')
    column = "profiles.Z[3].imag"
    with pytest.warns(RuntimeWarning, match='No plot: .* no column "profiles'):
        rows = am.scan("ising.toml", {"g": 1}, scheduler=client, plot="a.svg", column=column)
    assert rows[0]["energy"] == pytest.approx(exact(1))


def test_every_kind_of_model_travels_unchanged():
    for path in sorted((Path(__file__).parents[1] / "cli" / "cases").glob("*.toml")):
        file = read_model(path, {})
        sent = ModelTable.checked(job_of(file, {}).tables, file.name)
        assert sent.model_dump(exclude={"solve"}) == file.tables.model_dump(exclude={"solve"})


def test_a_phase_diagram_marks_what_cannot_be_trusted():
    axes = {"g": [0, 1, 3], "h": [0, 1], "bond": [8]}
    rows = [
        {"g": g, "h": h, "bond": 8, "energy": np.hypot(g, h), "bond_limited": g == 1}
        | {"converged": g < 3, "error": "lost" if g == h == 0 else None}
        for g in axes["g"]
        for h in axes["h"]
    ]
    texts, marks = drawn(plot_scan(rows, axes, SIZES, "energy", Path("a.svg")))
    assert {"g", "h", "energy", "bond = 8", "failed", "not converged"} <= texts
    assert (marks["failed"], marks["bond-limited"], marks["not converged"]) == (1, 2, 2)


def test_rows_keep_the_order_given_and_decades_get_a_logarithmic_axis(client):
    fields = [10, 0.01, 1, 0.1]
    rows = am.scan("ising.toml", {"g": fields}, scheduler=client, plot="a.svg")
    assert [row["energy"] for row in rows] == pytest.approx([exact(g) for g in fields])
    assert {"0.01", "0.1", "1", "10"} <= drawn(Path("a.svg").read_bytes())[0]


def test_the_manual_s_slurm_snippet_on_a_stand_in(client, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "scans.md").read_text(encoding="utf-8")
    monkeypatch.setattr(client.cluster, "scale", lambda jobs: None)
    jobqueue = SimpleNamespace(SLURMCluster=lambda **_: nullcontext(client.cluster))
    monkeypatch.setitem(sys.modules, "dask_jobqueue", jobqueue)
    exec(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1], {})
    energies = [float(row["energy"]) for row in rows_in("ising.csv")]
    assert energies == pytest.approx([exact(step / 10) for step in range(21)])
