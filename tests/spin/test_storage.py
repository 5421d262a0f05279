"""Saving, loading and resuming under S."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import HEISENBERG, answer, refusal

import automps as am

VERSION_2 = Path(__file__).parents[1] / "storage" / "version-2"
EXCHANGE = am.local("Sx Sx + Sy Sy + Sz Sz")
HUBBARD = am.local("-(Cdagup Cup + Cdagdn Cdn + h.c.) + 4 Nup@Ndn")


def copied(item, path):
    am.save(path, item, overwrite=True)
    with h5py.File(path) as file:
        version = file.attrs["version"]
    return am.load(path), version


def model(folder, conserve, length=10, more=""):
    path = folder / "model.toml"
    path.write_text(HEISENBERG.format(length=length).replace("Sz = 0", conserve) + more)
    return path


def lowest(sz, length=10):
    """By the theorem of Lieb and Mattis, that state has S = Sz."""
    H = EXCHANGE.mpo(am.Chain("spin-1/2", length, conserve={"Sz": sz}))
    return np.linalg.eigvalsh(H.sparse().toarray())[0]


@pytest.mark.parametrize(
    ("chain", "expression"),
    [
        (am.Chain("spin-1", 5, conserve={"S": 2, "Sz": -1}), EXCHANGE),
        (am.Grid("electron", (2, 2), conserve={"S": 0.5, "N": 3}), HUBBARD),
    ],
)
def test_operators_multiplets_and_results_come_back_the_same(tmp_path, chain, expression):
    H = expression.mpo(chain)
    result = am.dmrg(H, states=2)
    (operator, a), (state, b), (run, c) = (
        copied(item, tmp_path / "item.h5") for item in (H, result.state, result)
    )
    assert (a, b, c) == (2, 2, 2)
    assert repr(operator.chain) == repr(state.chain) == repr(chain)
    assert operator.bonds == H.bonds
    assert np.array_equal(operator.dense(), H.dense())
    assert np.allclose(state.dense(), result.state.dense())
    for loaded, own in zip(run.states, result.states, strict=True):
        assert (type(loaded), loaded.bonds) == (am.Multiplet, own.bonds)
        assert np.array_equal(loaded.dense(), own.dense())


def test_a_chain_that_only_names_the_spin_keeps_it(tmp_path):
    state = am.MPS.product(am.Chain("spin-1/2", 4, conserve="S"), "01")
    loaded, version = copied(state, tmp_path / "state.h5")
    assert (repr(loaded.chain), version) == ("Chain('spin-1/2', 4, conserve=['S'])", 2)


def test_a_charge_of_the_users_called_s_stays_in_version_1(tmp_path):
    site = am.Site("own", 2, {}, charges={"S": am.Charge([0, 1])})
    state = am.MPS.product(am.Chain(site, 4, conserve={"S": 2}), "01")
    loaded, version = copied(state, tmp_path / "state.h5")
    assert (loaded.sector, version) == ({"S": 2}, 1)


def test_files_of_version_2_open_for_ever(tmp_path):
    """Never write these files again: they stand for the files that users have."""
    H, state = (am.load(VERSION_2 / f"{kind}.h5") for kind in ("mpo", "multiplet"))
    plain = am.Chain("electron", 4, conserve={"N": 3, "Sz": -0.5})
    assert np.allclose(H.dense(), HUBBARD.mpo(plain).dense())
    energy, vector = np.linalg.eigvalsh(HUBBARD.mpo(plain).sparse().toarray())[0], state.dense()
    assert np.allclose(H.dense() @ vector, energy * vector)
    assert vector.conj() @ am.local("Sz").mpo(plain).dense() @ vector == pytest.approx(-0.5)
    assert am.load(VERSION_2 / "run.h5").max_bond == 2
    again = am.Model(VERSION_2 / "run.toml")
    resumed = again.solve(resume=VERSION_2 / "run.h5", out=tmp_path / "run.h5", bond=32)
    assert resumed.energy == pytest.approx(lowest(1))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("twice_sz", 3, "not that of a member"),
        ("twice_sz", 0, "not that of a member"),
        ("twice_sz", "up", "not that of a member"),
        ("closure", "trace", "open chain"),
        ("charges", -1, "spin is out of range"),
        ("charges", 10**9, "spin is out of range"),
        ("dimensions", 7, "damaged"),
    ],
)
def test_an_inconsistent_multiplet_is_refused(tmp_path, key, value, words):
    path = shutil.copy(VERSION_2 / "multiplet.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        if key in file:
            file[key][...] = value
        else:
            file.attrs[key] = value
    with pytest.raises(am.AutompsError, match=words):
        am.load(path)


def test_a_run_goes_on_at_a_larger_bond(tmp_path):
    path, run = model(tmp_path, "S = 1, Sz = 0"), tmp_path / "run.h5"
    first = answer("solve", path, "--bond", 2, "--out", run)
    second = answer("solve", path, "--bond", 32, "--resume", run)
    assert first["energy"] > lowest(1) + 1e-4
    assert second["energy"] == pytest.approx(lowest(1))
    assert second["passes"][: len(first["passes"])] == first["passes"]
    assert am.load(run).state.expect("Sz").sum() == pytest.approx(0, abs=1e-10)


def test_a_run_of_another_spin_is_not_resumed(tmp_path):
    run = tmp_path / "run.h5"
    answer("solve", model(tmp_path, "S = 0"), "--out", run)
    other = model(tmp_path, "S = 1")
    assert "has S = 0, but the sector is S = 1" in refusal("solve", other, "--resume", run)
    with pytest.raises(am.AutompsError, match="has S = 0, but the sector is S = 1"):
        am.dmrg(am.Model(other).mpo(), resume=am.load(run))


@pytest.mark.parametrize(("first", "second"), [("S = 1", "Sz = 1"), ("Sz = 1", "S = 1")])
def test_a_state_serves_with_and_without_the_spin(tmp_path, first, second):
    answer("solve", model(tmp_path, first), "--out", tmp_path / "run.h5")
    path = model(tmp_path, second, more='[state]\nfile = "run.h5"')
    assert "name it under [state]" in refusal("solve", path, "--resume", tmp_path / "run.h5")
    for command in "expect", "solve":
        assert answer(command, path)["energy"] == pytest.approx(lowest(1))


def test_a_saved_multiplet_is_measured_in_the_member_that_the_model_names(tmp_path):
    solved = answer("solve", model(tmp_path, "S = 1"), "--out", tmp_path / "run.h5")
    more = '[state]\nfile = "run.h5"\n[measure]\nprofiles = "Sz"'
    found = answer("expect", model(tmp_path, "S = 1, Sz = -1", more=more))
    assert sum(found["measurements"][0]["profiles"]["Sz"]) == pytest.approx(-1)
    assert found["max_bond"] == solved["max_bond"]
