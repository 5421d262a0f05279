"""`automps example`, and what its starters say of themselves."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from commands import answer, refusal, run

NAMES = ["haldane", "heisenberg", "hubbard", "infinite", "ising", "molecule", "rydberg"]
DYNAMICS = ["quench", "spinons", "thermal"]  # tests/dynamics runs these


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def next_command(*arguments):
    result = run("example", *arguments)
    assert result.exit_code == 0, result.stderr
    return shlex.split(result.stdout.removeprefix("Next, run: automps "))


def test_without_a_name_it_lists_them():
    rows = run("example").stdout.partition("\n\n")[0].splitlines()
    assert [row.split()[0] for row in rows] == sorted(NAMES + DYNAMICS)
    assert all(row.endswith(".") and "#" not in row for row in rows)
    assert written() == []


@pytest.mark.parametrize("name", NAMES)
def test_the_next_command_and_the_flags_in_the_comments_work(name):
    command = next_command(name)
    hints = re.findall(r"try (--.*?)\.?$", Path(f"{name}.toml").read_text(), re.MULTILINE)
    assert answer(*command, *" ".join(hints).split(), "--bond", 4)["energy"] < 0


def test_the_ising_energy_is_the_closed_form():
    exact = 1 - 1 / np.sin(np.pi / (4 * 64 + 2))
    assert answer(*next_command("ising"))["energy"] == pytest.approx(exact, abs=1e-8)
    assert f"{exact:.8f}" in Path("ising.toml").read_text()


def test_the_energy_of_nitrogen_is_that_of_full_ci():
    pyscf = pytest.importorskip("pyscf")
    nitrogen = pyscf.M(atom="N 0 0 0; N 0 0 1.1", basis="sto-3g", verbose=0)
    exact = nitrogen.RHF().run(conv_tol=1e-12).CASCI(8, 10).run().e_tot
    assert answer(*next_command("molecule"))["energy"] == pytest.approx(exact, abs=1e-7)
    stated = re.search(r"gives (\S+) hartree", Path("molecule.toml").read_text())[1]
    assert float(stated) == pytest.approx(exact, abs=1e-7)


def test_the_haldane_chain_has_its_string_order():
    [measured] = answer(*next_command("haldane"), "--bond", 32)["measurements"]
    assert measured["expect"]["string_order"] == pytest.approx(-0.3743, abs=1e-3)


def test_every_third_rydberg_atom_is_excited():
    [measured] = answer(*next_command("rydberg"), "--bond", 16)["measurements"]
    assert list(np.flatnonzero(np.round(measured["profiles"]["P1"]))) == list(range(0, 25, 3))


@pytest.mark.parametrize("name", ["ISING", "Ising.toml"])
def test_a_name_as_people_type_it(name):
    assert next_command(name) == ["solve", "ising.toml"]


@pytest.mark.parametrize("out", ["my models/N2's.toml", "-n2.toml"])
def test_data_goes_beside_the_model(out):
    Path("my models").mkdir()
    command = next_command("molecule", f"--out={out}")
    assert written() == sorted([out, Path(out).with_name("nitrogen.fcidump").as_posix()])
    assert answer(*command)["converged"]


@pytest.mark.parametrize("mine", ["molecule.toml", "nitrogen.fcidump"])
def test_nothing_is_written_if_a_file_is_in_the_way(mine):
    Path(mine).write_text("mine")
    assert f"{mine}: this file already exists" in refusal("example", "molecule")
    assert (written(), Path(mine).read_text()) == ([mine], "mine")
    assert f"Replaced {mine}" in run("example", "molecule", "--overwrite").stderr
    assert Path(mine).read_text() != "mine"


def test_an_unchanged_copy_is_not_in_the_way():
    next_command("molecule")
    again = run("example", "molecule", "-o", "second.toml")
    assert again.stderr == "Wrote second.toml\nnitrogen.fcidump is already there\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["heisenburg"], 'Did you mean "heisenberg"?'),
        (["xxz"], "Choose from haldane, heisenberg"),
        (["../starters/ising"], "There is no example"),
        ([""], "There is no example"),
        (["-o", "a.toml"], "Name the example"),
        (["ising", "-o", "."], "ends in .toml"),
        (["molecule", "-o", "nitrogen.fcidump"], "ends in .toml"),
        (["ising", "-o", "absent/a.toml"], "there is no folder absent"),
    ],
)
def test_refusals(arguments, message):
    assert message in refusal("example", *arguments)
    assert written() == []
