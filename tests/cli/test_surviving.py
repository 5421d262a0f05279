"""Checkpoints, and runs that are stopped, killed or starved of disk."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import fields, replace
from functools import partial
from itertools import islice
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import HEISENBERG, answer, refusal, run, started

import automps as am
from automps.api.dmrg import solving

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

# One interpreter forks all the victims, so that the test does not pay for twenty start-ups.
KILLER = """
import os, random, signal, time
from automps.cli import commands, solve

def begin(name):
    if child := os.fork():
        return child
    commands.automps(["solve", "model.toml", "-q", "--threads", "1", "--out", name])

start = time.perf_counter()
os.waitpid(begin("whole.h5"), 0)
duration, chance = time.perf_counter() - start, random.Random(0)
for trial in range(20):
    child = begin(f"run{trial}.h5")
    time.sleep(chance.uniform(0, duration))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
"""


@posix
def test_a_run_killed_at_any_moment_resumes_to_the_same_energy(model):
    model(HEISENBERG.format(length=20) + "[solve]\nbond = 64")
    subprocess.run([sys.executable, "-c", KILLER], check=True, capture_output=True)
    whole = am.load("whole.h5")
    kept = [len(am.load(path).passes) for path in Path().glob("run*.h5")]
    assert any(passes < len(whole.passes) for passes in kept)
    for trial in range(20):
        resumed = answer("solve", "model.toml", "--out", f"run{trial}.h5", "--resume")
        assert resumed["energy"] == pytest.approx(whole.energy, rel=1e-9)
    assert not list(Path().glob(".*.partial"))


@posix
@pytest.mark.parametrize(
    ("number", "arguments", "kept"),
    [
        ("SIGINT", [], "model-stopped.h5"),
        ("SIGTERM", ["--out", "run.h5"], "run.h5"),
        ("SIGHUP", [], "model-stopped.h5"),
    ],
)
def test_a_signal_stops_the_run_and_keeps_its_state(model, number, arguments, kept):
    model(HEISENBERG.format(length=200) + "[solve]\nbond = 2000")
    number = getattr(signal, number)
    heeded = partial(signal.signal, number, signal.SIG_DFL)  # the tests may run under nohup
    process = started("solve", "model.toml", "--json", *arguments, preexec_fn=heeded)
    try:
        for _ in range(3):  # the heading and two passes
            process.stderr.readline()
        process.send_signal(number)
        output, messages = process.communicate(timeout=30)
    finally:
        process.kill()
    report, stored = json.loads(output), am.load(kept)
    assert process.returncode == 128 + number
    assert (report["interrupted"], report["converged"]) == (True, False)
    assert f"--resume {kept}" in messages
    assert stored.state.expect(am.Model("model.toml").mpo()) == pytest.approx(report["energy"])


@posix
def test_a_run_outlives_the_reader_of_its_output(model):
    process = started("solve", model(HEISENBERG.format(length=10)), "--out", "run.json")
    process.stdout.close()
    process.stderr.close()
    process.wait(timeout=30)
    assert json.loads(Path("run.json").read_text())["energy"] == pytest.approx(-4.258035207282877)


def test_a_result_that_cannot_be_written_keeps_its_state(model, monkeypatch):
    def full(*_):
        raise am.AutompsError("the disk is full.")

    monkeypatch.setattr("automps.cli.outputs.write_bytes", full)
    result = run("solve", model(HEISENBERG.format(length=2)), "--out", "run.json")
    assert (result.exit_code, am.load("model-stopped.h5").energy) == (2, pytest.approx(-0.75))


def test_a_run_resumes_unless_a_name_that_its_hamiltonian_uses_has_changed(model):
    Path("terms.txt").write_text("1 Tilt0 Z1")
    text = """sites = "qubit"\nlength = 2\nhamiltonian.terms_file = "terms.txt"
    parameters = { mix = "2*base", base = 1, wave = 1 }\noperators.tilt = "X + mix Z"\n"""
    answer("solve", model(text), "--out", "run.h5")
    model(text + 'operators.Other = "wave I"\nmeasure.profiles = "Other"')
    (found,) = answer("solve", "model.toml", "--resume", "run.h5", "--set", "wave=3")[
        "measurements"
    ]
    assert found["profiles"]["Other"] == pytest.approx([3, 3])
    resume = ["solve", "model.toml", "--resume", "run.h5"]
    assert "`parameters.base` differs" in refusal(*resume, "--set", "base=2")
    model(text.replace("X + mix", "Y + mix"))
    assert "`operators.tilt` differs" in refusal(*resume)


def test_a_run_that_fails_keeps_the_pass_before(model, monkeypatch):
    def failing(*arguments, **options):
        yield from islice(solving(*arguments, **options), 2)
        raise MemoryError

    monkeypatch.setattr("automps.model.model.solving", failing)
    assert "Out of memory" in refusal("solve", model(HEISENBERG.format(length=40)))
    assert len(am.load("model-stopped.h5").passes) == 2


def test_a_finished_run_goes_on_at_a_larger_bond(model):
    model(HEISENBERG.format(length=10))
    first = answer("solve", "model.toml", "--bond", 3, "--states", 2, "--out", "run.h5")
    assert answer("solve", "model.toml", "--resume", "run.h5")["max_bond"] == 3
    second = answer("solve", "model.toml", "--resume", "run.h5", "--bond", 32)
    assert first["energy"] > -4.25
    assert second["energies"] == pytest.approx([-4.258035207282877, -3.930673589501554], rel=1e-9)
    assert second["passes"][: len(first["passes"])] == first["passes"]
    assert list(am.load("run.h5").energies) == second["energies"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--out", "run.h5"], "already exists"),
        (["--out", "run.json"], "already exists"),
        (["--resume", "run.h5", "--bond", "2"], "would lose"),
        (["--resume", "run.h5", "--set", "J=2"], "`parameters.J` differs. It had J = 1"),
        (["--resume", "run.json"], "not a readable HDF5 file"),
        (["--resume", "absent.h5"], "no such file"),
        (["--out", "run.hdf5", "--resume", "--out", "run.json"], "already exists"),
        (["--out", "run.tsv"], "end the name in .h5, .json or .csv"),
    ],
)
def test_a_result_is_never_lost_or_continued_wrongly(model, arguments, words):
    answer("solve", model(HEISENBERG.format(length=6)), "--out", "run.h5", "--out", "run.json")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in refusal("solve", "model.toml", *arguments)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_of_two_runs_given_one_name_the_second_is_refused(model):
    first, second = (
        am.Model(model(HEISENBERG.format(length=2)), J=J).sweeps(out="run.h5") for J in (1, 2)
    )
    kept = next(first)
    with pytest.raises(am.AutompsError, match="already exists"):
        next(second)
    assert am.load("run.h5").energy == kept.energy


def test_a_result_of_an_unknown_model_is_not_replaced_by_resuming(model):
    am.save("saved.h5", am.Model(model(HEISENBERG.format(length=2))).solve())
    resume = ["solve", "model.toml", "--set", "J=2", "--resume", "saved.h5"]
    assert "without its model" in refusal(*resume)
    assert answer(*resume, "--out", "new.h5")["energy"] == pytest.approx(-1.5)
    assert am.load("saved.h5").energy == pytest.approx(-0.75)


def test_the_default_bond_does_not_cut_a_run_that_had_more(model):
    text = HEISENBERG.format(length=20)
    wide = am.MPS.random(am.Model(model(text)).chain, 300)
    am.save("wide.h5", wide)
    model(text + '[state]\nfile = "wide.h5"\n[solve]\nbond = 300\nstop_below = 100')
    assert answer("solve", "model.toml", "--out", "run.h5")["max_bond"] > 128
    assert "would lose" in refusal("solve", model(text), "--resume", "run.h5")


def test_a_run_says_how_to_repeat_it(model):
    tables = {"sites": "qubit", "length": 3, "hamiltonian": {"local": "-Z Z - 0.5 X"}}
    result = am.Model(tables).solve(out="run.h5")
    with h5py.File("run.h5") as file:
        stored = json.loads(file["origin"].attrs["model"])
    assert am.Model(stored).solve().energy == result.energy
    used = answer("solve", model(HEISENBERG.format(length=2)))["solve"]
    assert used.keys() >= {"bond", "states", "tolerance", "seed", "threads"}


@pytest.mark.parametrize("flag", [f.name for f in fields(am.Result) if f.default is False])
def test_every_flag_of_a_result_is_stored_and_reported(model, flag):
    assert flag in answer("solve", model(HEISENBERG.format(length=2)), "--out", "run.h5")
    am.save("flagged.h5", replace(am.load("run.h5"), **{flag: True}))
    assert getattr(am.load("flagged.h5"), flag)


def test_overwrite_replaces_a_result(model):
    answer("solve", model(HEISENBERG.format(length=2)), "--out", "run.h5")
    answer("solve", "model.toml", "--out", "run.h5", "--set", "J=2", "--overwrite")
    assert am.load("run.h5").energy == pytest.approx(-1.5)


def test_a_changed_term_file_is_another_model(model):
    Path("terms.txt").write_text("1 Z0 Z1")
    model('sites = "qubit"\nlength = 2\nhamiltonian.terms_file = "terms.txt"')
    answer("solve", "model.toml", "--out", "run.h5")
    Path("terms.txt").write_text("2 Z0 Z1")
    assert "`hamiltonian` differs" in refusal("solve", "model.toml", "--resume", "run.h5")


@pytest.mark.parametrize("conserve", ["conserve = { Sz = 0 }", "", "conserve = { parity = -1 }"])
def test_a_stored_state_is_measured_under_another_model(model, conserve):
    ground = answer("solve", model(HEISENBERG.format(length=6)), "--out", "run.h5")
    text = f"""sites = "spin-1/2"\nlength = 6\n{conserve}
    operators.Twice = "2 Sz"\nhamiltonian.local = "Twice Twice"\nstate.file = "run.h5"
    """
    assert answer("expect", model(text))["energy"] == pytest.approx(ground["energy"] * 4 / 3)
    assert "state.file" in refusal("expect", model(text.replace("6", "8")))


@posix
@pytest.mark.parametrize("share", [0, 0.1, 0.9])
def test_a_disk_that_fills_up_harms_no_earlier_file(model, share):
    import resource

    answer("solve", model(HEISENBERG.format(length=12)), "--out", "run.h5", "--bond", 8)
    before = Path("run.h5").read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(before)), limits[1]))
    try:
        result = run("solve", "model.toml", "--resume", "run.h5", "--bond", 32)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.exit_code == 2
    assert "run.h5: cannot write this file" in result.stderr
    assert Path("run.h5").read_bytes() == before
    assert sorted(os.listdir()) == ["model.toml", "run.h5"]


def test_python_keeps_and_resumes_a_run_too(model):
    problem = am.Model(model(HEISENBERG.format(length=10)))
    first = next(problem.sweeps(out="run.h5"))
    assert np.allclose(am.load("run.h5").state.dense(), first.state.dense())
    assert problem.solve(resume="run.h5").energy == pytest.approx(-4.258035207282877)
