import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import automps as am
from automps.algorithms.sweep.records import Evidence, Pass
from automps.files.storage.records import RECORDS, field_names, from_records, to_records

VERSION_1 = Path(__file__).parent / "version-1"
DOCS = Path(__file__).parents[2] / "docs" / "storage.md"
GRID = am.Grid("qubit", (2, 2))
FERMIONS = am.Chain("fermion", 4, conserve={"N": 2})
HOPPING = "I* (h[i]*cos(i) Cdag C + 0.5j Cdag I C + h.c.) I*"
HARD_CORE = [
    ("e", "e", "|0>", "e", "e"),
    ("e", "e", "2j |1>", "t", "t"),
    ("t", "e", "|0>", "e", "e"),
]
AKLT = [
    ("a", "-|1>", "a"),
    ("b", "|1>", "b"),
    ("a", "sqrt(2) |0>", "b"),
    ("b", "-sqrt(2) |2>", "a"),
]


def arrays(*shapes):
    return [np.cos(np.arange(np.prod(shape))).reshape(shape) for shape in shapes]


def network():
    a, b, c = arrays((2, 3), (3, 2), (3,))
    return am.Network({"A": ("α l", a), "B": ("l β", 1j * b), "C": ("l", c)}, physical="α β")


def hopping():
    return am.pattern(HOPPING, h=[1, 2, 3, 4])


# For each kind of object: how to make one, and how to turn one into numbers.
SAMPLES = {
    "automaton": (hopping, lambda item: item.mpo(FERMIONS).dense()),
    "agent": (
        lambda: am.Agent(HARD_CORE, initial="e", final=["e", "t"]),
        lambda item: item.mps(GRID).dense(),
    ),
    "diagram": (lambda: hopping().diagram(FERMIONS), lambda item: item.mpo(FERMIONS).dense()),
    "mpo": (lambda: hopping().mpo(FERMIONS), am.MPO.dense),
    "mps": (lambda: am.pattern("(|0> |1> + 3j |1> |0>)*").mps(FERMIONS), am.MPS.dense),
    "ring": (
        lambda: am.Automaton(AKLT, closure="trace").mps(am.Chain("spin-1", 3, periodic=True)),
        am.MPS.dense,
    ),
    "peps": (lambda: am.PEPS(SAMPLES["agent"][0](), GRID), am.PEPS.dense),
    "pepo": (lambda: am.PEPO(am.local("X; Y + 2 Z Z"), GRID), am.PEPO.dense),
    "network": (network, am.Network.dense),
}


# All that searched-run.h5 holds, but for its states.
SEARCHED = {
    "energies": (-1.5, -0.5),
    "energy_errors": (2.5e-4, math.inf),
    "degenerate": True,
    "rugged": True,
    "searches": (am.SearchRecord("random", 3, 1), am.SearchRecord("exact", 1, 0)),
    "symmetries": ("X3 Z4", " ".join(f"Z{site}" for site in range(20))),
    "passes": (Pass(0, -1.5, -0.1, 1e-6, 2, 0.5), Pass(0, -1.5, 0, 1e-6, 2, 1, search="random")),
    "evidence": (Evidence("0123", 2, 1e-11, True, True, 2.5e-4), None),
}


def searched_run():
    return am.Result(states=[am.MPS.product(FERMIONS, word) for word in ("01", "10")], **SEARCHED)


def copied(item, folder):
    am.save(folder / "item.h5", item, overwrite=True)
    return am.load(folder / "item.h5")


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_kind_comes_back_the_same(tmp_path, kind):
    make, numbers = SAMPLES[kind]
    item = make()
    loaded = copied(item, tmp_path)
    assert type(loaded) is type(item)
    assert np.abs(numbers(item)).max() > 0
    assert np.array_equal(numbers(loaded), numbers(item))


@pytest.mark.parametrize("kind", SAMPLES)
def test_files_of_version_1_open_for_ever(kind):
    """Never write these files again: they stand for the files that users have."""
    make, numbers = SAMPLES[kind]
    assert np.allclose(numbers(am.load(VERSION_1 / f"{kind}.h5")), numbers(make()))


def test_a_run_of_version_1_opens_and_resumes(tmp_path):
    run = am.load(VERSION_1 / "run.h5")
    model = am.Model(VERSION_1 / "run.toml")
    assert run.max_bond == 2
    assert (run.energy_errors, run.degenerate, run.rugged) == ((math.inf,), False, False)
    assert (run.searches, run.symmetries, {done.search for done in run.passes}) == ((), (), {""})
    assert run.state.expect(model.mpo()) == pytest.approx(run.energy)
    resumed = model.solve(resume=VERSION_1 / "run.h5", out=tmp_path / "run.h5", bond=8)
    assert resumed.energy == pytest.approx(-(3 + 2 * np.sqrt(3)) / 4)


def test_a_run_keeps_its_errors_and_its_search(tmp_path):
    for run in copied(searched_run(), tmp_path), am.load(VERSION_1 / "searched-run.h5"):
        assert {key: getattr(run, key) for key in SEARCHED} == SEARCHED
    unknown = replace(searched_run(), energy_errors=())
    assert copied(unknown, tmp_path).energy_errors == (math.inf, math.inf)


def test_a_run_holds_nothing_that_the_first_release_refuses(tmp_path):
    am.save(tmp_path / "run.h5", searched_run())
    with h5py.File(tmp_path / "run.h5") as new, h5py.File(VERSION_1 / "run.h5") as old:
        assert new.attrs["version"] == 1
        assert set(old.attrs) <= set(new.attrs)
        assert {new[key].dtype.kind for key in set(new) - set(old)} == {"u"}
        fields = [{tuple(done) for done in from_records(f["passes"][...])} for f in (new, old)]
        assert fields[0] == fields[1]


def with_records(folder, key, value):
    path = shutil.copy(VERSION_1 / "searched-run.h5", folder)
    with h5py.File(path, "r+") as file:
        del file[key]
        file[key] = to_records(value)
    return path


@pytest.mark.parametrize(
    ("key", "value"),
    [("energy_errors", [0.1]), ("search_of_pass", [""]), ("searches", [{}]), ("symmetries", 1)],
)
def test_a_run_whose_parts_do_not_fit_is_refused(tmp_path, key, value):
    with pytest.raises(am.AutompsError, match="damaged"):
        am.load(with_records(tmp_path, key, value))


def test_evidence_without_an_error_counts_as_none(tmp_path):
    path = with_records(tmp_path, "evidence", [{"bond": 2, "localized": False}, None])
    assert am.load(path).evidence == (None, None)


def test_the_docs_list_the_fields_of_every_record():
    """A change to one of these types is a change to the format, and needs a new version."""
    rows = dict(re.findall(r"^\| `(\w+)` \| `([\w ]+)` \|", DOCS.read_text("utf-8"), re.MULTILINE))
    assert {name: rows.get(name) for name in RECORDS} == {
        name: " ".join(field_names(kind)) for name, kind in RECORDS.items()
    }


@given(
    st.sampled_from(["qubit", "electron", ["boson-2", "fermion"], "qudit-3"]),
    st.integers(1, 4),
    st.booleans(),
    st.integers(0, 99),
)
def test_random_states_keep_their_chain(tmp_path_factory, sites, length, charged, seed):
    charge = {"charge": 1} if sites == "qudit-3" else {"parity": -1}
    chain = am.Chain(sites, max(length, len(sites) % 3), conserve=charge if charged else None)
    state = am.MPS.random(chain, 3, seed=seed) * 1e200 * 1e200
    loaded = copied(state, tmp_path_factory.getbasetemp())
    assert (loaded.chain, loaded.chain.sector) == (chain, chain.sector)
    assert loaded.log_overlap(state) == pytest.approx(2 * state.log_norm())


def test_the_documented_layout_can_be_read_without_automps(tmp_path):
    tensors = arrays((1, 2, 2), (2, 2, 1))
    am.save(tmp_path / "state.h5", am.MPS.from_tensors(am.Chain("qubit", 2), tensors))
    with h5py.File(tmp_path / "state.h5") as file:
        assert (file.attrs["format"], file.attrs["version"]) == (b"automps", 1)
        left, right = np.split(file["values"][:], file["sizes"][:1])
        vector = np.exp(file.attrs["log_scale"]) * left.reshape(2, -1) @ right.reshape(-1, 2)
    assert np.allclose(vector, tensors[0][0] @ tensors[1][..., 0])


def test_a_long_history_needs_no_recursion(tmp_path):
    automaton = am.pattern("Cdag C I I")
    for _ in range(1500):
        automaton = automaton.adjoint()
    wanted = am.pattern("Cdag C I I").mpo(FERMIONS).dense()
    assert np.allclose(copied(automaton, tmp_path).mpo(FERMIONS).dense(), wanted)


def test_saving_refuses_to_overwrite_and_what_has_no_format(tmp_path):
    am.save(tmp_path / "a.h5", hopping())
    with pytest.raises(am.AutompsError, match="overwrite=True"):
        am.save(tmp_path / "a.h5", hopping())
    with pytest.raises(am.AutompsError, match="cannot be saved"):
        am.save(tmp_path / "b.h5", np.eye(2))


def test_a_file_cut_off_anywhere_is_refused(tmp_path):
    whole = (VERSION_1 / "run.h5").read_bytes()
    for size in [0, 5, 20, *range(100, len(whole), len(whole) // 20), len(whole) - 1]:
        (tmp_path / "cut.h5").write_bytes(whole[:size])
        with pytest.raises(am.AutompsError, match=r"cut\.h5: .*cut off"):
            am.load(tmp_path / "cut.h5")


def test_an_array_that_was_declared_but_never_written_is_refused(tmp_path):
    path = shutil.copy(VERSION_1 / "mps.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        del file["values"]
        file.create_dataset("values", (2**27,), float, chunks=True)
    with pytest.raises(am.AutompsError, match="most of values is missing"):
        am.load(path)


def test_a_flipped_bit_is_noticed_or_harmless(tmp_path):
    whole, wanted = (VERSION_1 / "mps.h5").read_bytes(), am.load(VERSION_1 / "mps.h5").dense()
    noticed = 0
    for position in np.random.default_rng(0).integers(len(whole), size=100):
        damaged = bytearray(whole)
        damaged[position] ^= 0x10
        (tmp_path / "damaged.h5").write_bytes(damaged)
        try:
            assert np.array_equal(am.load(tmp_path / "damaged.h5").dense(), wanted)
        except am.AutompsError:
            noticed += 1
    assert noticed > 20


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("version", 99, "format version 99, from a newer automps"),
        ("format", "other", "not written by automps"),
        ("kind", "tree", "damaged"),
        ("target", 99, "out of range"),
        ("bra", 0, "breaks a conserved charge"),
        ("value", np.nan, "not finite"),
    ],
)
def test_a_foreign_or_inconsistent_file_is_refused(tmp_path, key, value, words):
    path = shutil.copy(VERSION_1 / "mpo.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        if key in file:
            file[key][...] = value
        else:
            file.attrs[key] = value
    with pytest.raises(am.AutompsError, match=words):
        am.load(path)
