"""The flags `rugged` and `degenerate`, from a result to the rows and the closing summary."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from commands import answer, run
from ising import rows_in

import automps as am
from automps.scans import task


@pytest.fixture
def rugged_at_one(monkeypatch):
    """The solver reports other minima wherever the varied parameter is 1."""
    cells = task.result_cells

    def flagged(result, ansatz, point):
        return cells(replace(result, rugged=1 in point.values()), ansatz, point)

    monkeypatch.setattr(task, "result_cells", flagged)


@pytest.mark.parametrize(
    ("search", "remedy"), [("default", 'search = "thorough"'), ("thorough", "another `seed`")]
)
def test_rugged_points_are_marked_and_counted(search, remedy, rugged_at_one, on_cluster):
    scan = ("scan", "ising.toml", "--vary", "g=1,2", "--search", search, *on_cluster)
    done = run(*scan, "--json", "--plot", "a.svg", "--column", "rugged")
    assert [row["rugged"] for row in json.loads(done.stdout)["rows"]] == [True, False]
    assert [row["rugged"] for row in rows_in("ising-scan.csv")] == ["true", "false"]
    again = run(*scan)
    assert ["rugged" in line for line in again.stdout.splitlines()] == [False, True, False]
    for each in done, again:
        assert each.exit_code == 0
        assert "1 of 2 points is rugged" in each.stderr and remedy in each.stderr


def test_degeneracy_is_found_and_both_flags_are_unknown_without_a_search(client):
    rows = am.scan("ising.toml", {"g": [0, 2]}, scheduler=client)
    assert [row["degenerate"] for row in rows] == [True, False]
    long = {"g": [2], "length": [20]}  # a short chain is diagonalized exactly
    (row,) = am.scan("ising.toml", long, scheduler=client, search="off", bond=2)
    assert row["rugged"] is row["degenerate"] is None


@pytest.mark.parametrize("name", ["rugged", "degenerate"])
def test_a_parameter_keeps_its_column(name, on_cluster):
    model = f'sites = "qubit"\nlength = 4\nparameters.{name} = 1\nhamiltonian.local = "{name} Z"'
    Path("named.toml").write_text(model)
    scan = ("scan", "named.toml", "--vary", f"{name}=0.5,1", *on_cluster)
    rows = answer(*scan, "--plot", "a.svg", "--column", f"state0.{name}")["rows"]
    assert [(row[name], row[f"state0.{name}"]) for row in rows] == [(0.5, False), (1, False)]
    file = Path("named-scan.csv")
    file.write_text(file.read_text().replace("false", "0").replace("true", "1"))
    again = answer(*scan)
    assert (again["kept"], json.dumps(again["rows"])) == (2, json.dumps(rows))
    done = run(*scan)
    assert name not in done.stderr + done.stdout.partition("\n")[2]
