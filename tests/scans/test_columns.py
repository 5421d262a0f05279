"""A column is refused before the scan exactly if the scan would not have it."""

import itertools
import re
from pathlib import Path

import pytest
from commands import refusal

import automps as am
from automps.files.model_file import read_model
from automps.scans.column_check import require_possible
from automps.scans.job import job_of

MODEL = """
sites = "fermion"
length = 3
parameters = { g = 1 }
hamiltonian.local = "-(Cdag C + h.c.) + g N"
[solve]
states = 2
[measure]
profiles = ["N", "g N N"]
correlations = ["Cdag C", { operators = "N N", sites = [0, 2], connected = true }]
expect.count = { local = "N" }
entropy = true
variance = true
samples = 2
one_particle_density = true
"""


def test_the_columns_allowed_are_those_that_a_scan_gives(client):
    Path("model.toml").write_text(MODEL)
    (_, row) = am.scan("model.toml", {"length": [3, 4]}, scheduler=client)
    given = {name for name, cell in row.items() if cell is not None} - {"length", "version"}
    job, points = job_of(read_model("model.toml", {}), {}), [{"length": 3}, {"length": 4}]
    stems = {re.sub(r"^state1\.|\[.*", "", name) for name in given}
    endings = ["", "[0]", "[3]", "[4]", "[01]", "[0][2]", "[1][3]", "[2][0]", "[0][4]"]
    tried = [*itertools.product([""], stems, endings)]
    tried += itertools.product(["state0.", "state1.", "state2."], stems, ["", "[1]"])
    allowed = set()
    for column in map("".join, tried):
        try:
            require_possible(column, job, points)
            allowed.add(column)
        except am.AutompsError as error:
            assert f'no column "{column}"' in str(error)
    assert allowed == given & set(map("".join, tried))


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("entropy[3]", 'between "entropy[1]" and "entropy[2]"'),
        ("entropy[1].imag", "no column"),
        ("spectrum.1[2]", 'between "spectrum.1[0]" and "spectrum.1[1]"'),
        ("correlations.Cdag X[0][1]", 'Did you mean "correlations.Cdag C"'),
        ("state2.energy", "states = 2"),
    ],
)
def test_a_bad_column_is_refused_before_a_cluster_starts(column, words, monkeypatch):
    monkeypatch.delattr("automps.scans.scan.local_cluster")
    Path("model.toml").write_text(MODEL + "spectrum = [1]")
    assert words in refusal("scan", "model.toml", "--vary", "g=0,1", "--column", column)
