"""Sectors that vary with a scan, and columns that are worked out across its points."""

import csv
from pathlib import Path

import numpy as np
import pytest
from commands import answer

import automps as am

FERMIONS = """
sites = "fermion"
length = 4
conserve = { N = "length / 2 + dn" }
parameters = { t = 1, dn = 0 }
hamiltonian.local = "-t (Cdag C + h.c.)"
measure.profiles = "N"
"""


@pytest.fixture
def model():
    Path("free.toml").write_text(FERMIONS, encoding="utf-8")
    return "free.toml"


def level(length, number):
    return -2 * np.cos(np.pi * number / (length + 1))


def test_a_charge_gap_at_fixed_filling_is_one_command(model, on_cluster):
    arguments = ["scan", model, "--vary", "length=4,6", "--vary", "dn=-1:1:3", *on_cluster]
    gap = "gap = energy(dn+1) + energy (dn-1) - 2 energy"
    rows = answer(*arguments, "--derive", gap, "--plot", "gap.svg")["rows"]
    right = [pytest.approx(2 * level(length, length // 2 + 1)) for length in (4, 6)]
    assert [row["derived.gap"] for row in rows] == [None, right[0], None, None, right[1], None]
    assert 0 <= rows[1]["derived.gap_error"] < 1e-8
    with Path("free-scan.csv").open(encoding="utf-8") as file:
        assert [
            float(row["derived.gap"]) for row in csv.DictReader(file) if row["dn"] == "0"
        ] == right
    assert Path("gap.svg").exists()

    again = answer(*arguments, "--derive", "gap=1e-1 length 'profiles.N[0]'(dn=0) + t")
    assert again["solved"] == 0
    assert [row["derived.gap"] for row in again["rows"]] == pytest.approx([1.2] * 3 + [1.3] * 3)


def test_the_two_edges_of_a_lobe_share_a_plot(model, client):
    edges = {"above": "energy(dn=1) - energy(dn=0)", "below": "energy(dn=0) - energy(dn=-1)"}
    vary = {"t": [1, 2], "dn": [-1, 0, 1]}
    rows = am.scan(model, vary, derive=edges, plot="lobe.svg", scheduler=client, quiet=True)
    for row in rows:
        assert row["derived.above"] == pytest.approx(row["t"] * level(4, 3))
        assert row["derived.below"] == pytest.approx(row["t"] * level(4, 2))
    assert all(f'id="converged-{n}"' in Path("lobe.svg").read_text("utf-8") for n in (0, 1))


def test_a_failed_point_leaves_a_cell_empty(model, client):
    derive = {"mu": "energy(dn+1) - energy"}
    with pytest.warns(RuntimeWarning, match="1 of 3 points failed"):
        rows = am.scan(
            model, {"dn": [1, 2, 3]}, derive=derive, plot="mu.png", scheduler=client, quiet=True
        )
    assert [row["derived.mu"] for row in rows] == [pytest.approx(level(4, 4)), None, None]


def test_a_number_of_particles_that_stays_with_the_length_gets_a_word(client):
    tables = {"sites": "electron", "length": 2, "conserve": {"N": 2, "Sz": 0}}
    with pytest.warns(am.AutompsWarning, match="N = 2 at every length") as caught:
        am.scan(
            tables | {"hamiltonian": {"local": "N"}},
            {"length": [2, 3]},
            scheduler=client,
            quiet=True,
        )
    assert sum(issubclass(one.category, am.AutompsWarning) for one in caught) == 1


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("enrgy(dn+1)", 'no column "enrgy". Did you mean "energy"'),
        ("energy(dn+2)", "needs another that is not in the scan"),
        ("energy(t=2)", "must move one of the varied names"),
        ("energy(1)", "must move one of the varied names"),
        ("energy(dn+1) +", ""),
    ],
)
def test_a_bad_formula_is_refused_before_any_solve(model, formula, message):
    with pytest.raises(am.AutompsError, match=f"^derive mu: .*{message}"):
        am.scan(model, {"dn": [0, 1]}, derive={"mu": formula}, out="rows.csv")
    assert not Path("rows.csv").exists()
