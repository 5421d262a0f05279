"""The option `search`, and the error bars and the search in what `automps solve` writes."""

import csv
import json
import math
from dataclasses import replace
from pathlib import Path

import pytest
from commands import HEISENBERG, answer, refusal, run

import automps as am
from automps.algorithms.sweep.records import Pass
from automps.api.dmrg import SEARCHES, solving
from automps.cli.progress import Progress
from automps.cli.summary import summary

SMALL = HEISENBERG.format(length=4)
SWEEP = Pass(0, -1.25, -0.5, 1e-6, 2, 0.5)
NAMES = ["", "random", "random", "shift", ""]
PASSES = tuple(replace(SWEEP, change=0.0, search=name) if name else SWEEP for name in NAMES)


@pytest.fixture
def searched(model, monkeypatch):
    """A solver that sweeps, searches and sweeps again, and knows the error of one state of two."""

    def results(operator, checkpoint, **_):
        result = am.Result(
            energies=(-1.23456789, -0.5),
            energy_errors=(2.5e-4, math.inf),
            states=[am.MPS.product(operator.chain, "01")] * 2,
            rugged=True,
            searches=(am.SearchRecord("random", 3, 1),),
            symmetries=("X0 Z1",),
        )
        for count in range(1, len(PASSES) + 1):
            checkpoint(result := replace(result, passes=PASSES[:count]))
            yield result

    monkeypatch.setattr("automps.model.model.solving", results)
    return model(SMALL)


@pytest.mark.parametrize(
    ("written", "meant"),
    [*((f'"{name.title()}"', name) for name in SEARCHES), ("false", "off"), ("true", "default")],
)
def test_the_key_reaches_the_solver(model, monkeypatch, written, meant):
    def watched(*arguments, search, **options):
        given.append(search)
        return solving(*arguments, search=search, **options)

    given = []
    monkeypatch.setattr("automps.model.model.solving", watched)
    report = answer("solve", model(f"{SMALL}[solve]\nsearch = {written}"))
    assert given == [report["solve"]["search"]] == [meant]


def test_the_flag_is_checked_and_carries_over(model):
    assert "'off', 'default' or 'thorough'" in refusal("solve", model(SMALL), "--search", "deep")
    answer("solve", "model.toml", "--search", "off", "--out", "run.h5")
    assert answer("solve", "model.toml", "--resume", "run.h5")["solve"]["search"] == "off"


def test_an_error_is_a_number_for_an_mps_and_null_where_it_is_unknown(model):
    model('sites = "qubit"\nlength = 4\nhamiltonian.local = "Z Z + X"')
    assert 0 <= answer("solve", "model.toml")["energy_error"] < 1e-6
    ring = answer("solve", "model.toml", "--ansatz", "ring", "--bond", 2)
    assert (ring["energy_error"], ring["energy_errors"], ring["searches"]) == (None, [None], [])


def test_json_and_csv_hold_the_errors_and_the_search(searched):
    report = json.loads(run("solve", searched, "--json", "--out", "r.csv").stdout)
    assert (report["energy_error"], report["energy_errors"]) == (2.5e-4, [2.5e-4, None])
    assert (report["degenerate"], report["rugged"]) == (False, True)
    assert report["searches"] == [{"name": "random", "tried": 3, "won": 1}]
    assert report["symmetries"] == ["X0 Z1"]
    assert [done["search"] for done in report["passes"]] == NAMES
    rows = list(csv.reader(Path("r.csv").read_text("utf-8").splitlines()))
    assert [(r[0], r[5]) for r in rows if r[1] == "energy_error"] == [("0", "0.00025"), ("1", "")]
    assert [r[3] for r in rows if r[1:3] == ["passes", "energy"]] == ["1", "2"]
    assert {(r[1], r[2], r[5]) for r in rows} >= {
        ("degenerate", "", "0"),
        ("rugged", "", "1"),
        ("searches_tried", "random", "3"),
        ("searches_won", "random", "1"),
        ("symmetries", "X0 Z1", ""),
    }


def test_the_search_is_shown_but_not_counted_as_passes(searched, monkeypatch):
    plotted = []
    monkeypatch.setattr("automps.drawing.plots._convergence", lambda p, _: plotted.extend(p))
    done = run("solve", searched, "--out", "run.h5", "--plot", "run.svg")
    lines = [line.split() for line in done.stderr.splitlines()[1:5]]
    assert [line[0] for line in lines] == ["1", "searching", "searching", "2"]
    assert [line[-2] for line in lines[1:3]] == ["random", "shift"]
    assert ["passes", "2"] in map(str.split, done.stdout.splitlines())
    assert len(plotted) == 2
    assert "after 2 passes" in run("solve", searched, "--resume", "run.h5", "--states", 2).stderr


def test_a_terminal_names_the_proposal_in_its_live_line(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    progress = Progress(quiet=False)
    for count in range(1, 5):
        progress.show(PASSES[:count])
    assert progress._live.tasks[0].description.startswith("Searching: shift. Ctrl-C")
    assert capsys.readouterr().err.count("searching") == 1


@pytest.mark.parametrize(
    ("energy", "error", "contraction", "text"),
    [
        (-1.23456789, 2.5e-4, None, "-1.23457 ± 0.00025"),
        (-1234.5678, 31.0, None, "-1235 ± 31"),
        (-1 / 3, 1e-20, None, "-0.3333333333333 ± 1e-20"),
        (-1e-17, 1e-11, None, "0 ± 1e-11"),
        (-1.23456789, 0.0, None, "-1.23456789"),
        (-1.23456789, math.inf, None, "-1.23456789"),
        (-1.23456789, math.inf, 1e-3, "-1.23456789 ± 0.001 (contraction only)"),
    ],
)
def test_the_summary_rounds_an_energy_to_its_error(energy, error, contraction, text):
    report = {"energies": [energy], "energy_errors": [error], "contraction_error": contraction}
    assert summary(report | {"seconds": 1}).splitlines()[0] == f"energy   {text}"
