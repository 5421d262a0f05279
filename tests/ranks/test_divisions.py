"""The sharing of channels, and its estimate, without any ranks."""

import numpy as np
import pytest
from commands import HEISENBERG, answer, refusal
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am
from automps.blocks.ranks import messages
from automps.cli.summary import gigabytes
from automps.environments.shared.dealing import divisions, fitted
from automps.environments.shared.routes import journeys

CYLINDER = """
sites = "spin-1/2"
shape = [6, 6]
periodic = [false, true]
conserve = { S = 0 }
[hamiltonian]
local = "Sx Sx + Sy Sy + Sz Sz + Sx; Sx + Sy; Sy + Sz; Sz"
"""


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 7), st.booleans())
def test_each_rank_gets_the_whole_of_what_it_needs(seed, size, summing):
    rng = np.random.default_rng(seed)
    have, need = rng.random((2, size, 9)) < 0.4
    numbers = have * rng.integers(1, 99, (size if summing else 1, 9))
    whole = numbers.sum(axis=0) if summing else numbers.max(axis=0)
    home, to_home, from_home = journeys(have, need, summing=summing)
    numbers[home, range(9)] += (numbers * to_home).sum(axis=0)
    numbers = np.where(from_home, numbers[home, range(9)], numbers)
    assert (numbers * need == whole * need).all()


@pytest.mark.parametrize("size", [2, 5])
def test_a_wide_operator_is_shared_evenly(size):
    term = " + ".join(f"{1 / (gap + 2)} Sp {'I ' * gap}Sm" for gap in range(10))
    chain = am.Chain("spin-1/2", 30, conserve="Sz")
    middle = divisions(am.local(f"{term} + h.c.").mpo(chain)._core.for_many_sweeps(), size)[15]
    for division in middle, middle.with_ranks(fitted(middle, (None, None))):
        needs = division.near(1).needs
        assert needs.any(axis=0).all()
        assert needs.sum(axis=1).max() <= needs.shape[1] / size + 4


def test_no_part_of_a_message_reaches_two_gigabytes():
    huge = np.broadcast_to(np.zeros(1, complex), 3 * 10**8)
    parts = messages._parts(huge)
    assert sum(map(len, parts)) == len(huge) and max(part.nbytes for part in parts) < 2**31


def test_the_estimate_falls_with_the_ranks(tmp_path):
    (path := tmp_path / "model.toml").write_text(CYLINDER, encoding="utf-8")
    one, three, many = (
        answer("mpo", path, "--ranks", count, "--bond", 500)["ranks"] for count in (1, 3, 64)
    )
    assert (one["products"], one["traffic"]) == (pytest.approx(1), 0)
    assert 1 / 3 <= three["products"] < 0.5 and three["traffic"] > 0
    assert 10**6 < three["memory"] < 0.6 * one["memory"]
    assert three["useful"] == 3 and many["useful"] < 20


def test_large_sizes_have_no_exponent():
    sizes = [gigabytes(size) for size in (0, 1.84e7, 2.04e11)]
    assert sizes == ["0 GB", "0.018 GB", "200 GB"]


def test_what_cannot_be_shared_is_refused(tmp_path):
    (path := tmp_path / "model.toml").write_text(HEISENBERG.format(length='"infinite"'))
    assert "finite chain" in refusal("mpo", path, "--ranks", 2)
    with pytest.raises(am.AutompsError, match="mpi4py communicator"):
        am.dmrg(am.local("X").mpo(am.Chain("qubit", 2)), comm=4)
