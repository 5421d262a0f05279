"""Two writers of one file, and readers beside a writer."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from commands import HEISENBERG, answer, refusal, started

import automps as am
from automps.files.atomic import replacing, write_bytes
from automps.files.lock import locked
from automps.model.checkpoints import Checkpoints

EXACT = -4.258035207282877


@pytest.fixture
def problem(model):
    """A model with a rough run in run.h5."""
    made = am.Model(model(HEISENBERG.format(length=10)))
    made.solve(out="run.h5", bond=4)
    return made


def test_a_second_writer_is_refused_and_a_reader_is_not(problem):
    first = problem.sweeps(resume="run.h5", bond=32)
    result = next(first)
    Path("link.h5").symlink_to("run.h5")
    before = Path("run.h5").read_bytes()
    for arguments in (
        ["solve", "--resume", "run.h5", "--bond", 64],
        ["solve", "--resume", "link.h5"],
        ["solve", "--out", "run.h5", "--resume"],
        ["solve", "--out", "run.h5", "--overwrite"],
        ["mpo", "--out", "run.h5", "--overwrite"],
    ):
        assert "another run is writing" in refusal(arguments[0], "model.toml", *arguments[1:])
    for write in (
        lambda: problem.solve(resume="run.h5"),
        lambda: problem.solve(out="run.h5", overwrite=True),
        lambda: am.save("run.h5", result, overwrite=True),
    ):
        with pytest.raises(am.AutompsError, match="another run is writing"):
            write()
    assert Path("run.h5").read_bytes() == before
    assert problem.solve(resume="run.h5", out="other.h5").energy == pytest.approx(EXACT)
    first.close()
    assert problem.solve(resume="run.h5").energy == pytest.approx(EXACT)
    assert not list(Path().glob(".*"))


def test_a_killed_job_holds_no_lock(model):
    model(HEISENBERG.format(length=200) + "[solve]\nbond = 2000")
    solve = ("solve", "model.toml", "--out", "run.h5", "--resume", "--threads", 1)
    with started(*solve) as process:
        try:
            process.stderr.readline()
            assert "another run is writing" in refusal(*solve)
        finally:
            process.kill()
    assert answer(*solve, "--stop-below", 1000)["target_reached"]
    assert not list(Path().glob(".*"))


def test_a_forked_child_does_not_keep_the_lock_of_its_dead_parent(problem):
    script = """
import os, automps as am
run = am.Model("model.toml").sweeps(resume="run.h5", threads=1)
next(run)
if not os.fork():
    print(flush=True)
    os.read(0, 1)
os._exit(0)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        assert parent.stdout.readline() and parent.wait() == 0
        assert problem.solve(resume="run.h5", bond=32).energy == pytest.approx(EXACT)


def test_a_run_that_was_overtaken_before_it_began_is_refused(problem):
    slow = problem.sweeps(resume="run.h5", bond=6)
    problem.solve(resume="run.h5", bond=32)
    with pytest.raises(am.AutompsError, match="another run has written"):
        next(slow)
    assert am.load("run.h5").energy == pytest.approx(EXACT)


def test_without_locks_the_better_state_stays_and_the_other_is_kept(problem, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no locks")

    def overtaken(*_):
        monkeypatch.setattr("automps.cli.progress.Progress.show", lambda *_: None)
        problem.solve(resume="run.h5", bond=32)

    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr("automps.cli.progress.Progress.show", overtaken)
    said = refusal("solve", "model.toml", "--resume", "run.h5", "--bond", 6)
    assert "another run has written" in said
    assert am.load("run.h5").energy == pytest.approx(EXACT)
    assert am.load("model-stopped.h5").max_bond <= 6


def test_jobs_that_are_stopped_together_take_different_names(problem):
    checkpoints = Checkpoints(problem._file, {}, out=None, resume=None, overwrite=False)
    with locked("model-stopped.h5"):
        assert checkpoints.rescue(am.load("run.h5")) == Path("model-stopped-2.h5")


def test_only_a_dead_writer_s_partial_file_is_removed(model):
    Path(".a.json.1.partial").touch()
    with replacing("a.json") as file:
        file.write(b"slow")
        write_bytes("a.json", b"quick")
    assert (os.listdir(), Path("a.json").read_bytes()) == (["a.json"], b"slow")


@pytest.mark.parametrize("options", [{}, {"mode": "r+"}, {"locking": False}, {"swmr": True}])
def test_a_file_that_h5py_has_open_is_loaded(problem, options):
    script = "import automps; print(automps.load('run.h5').energy)"
    with h5py.File("run.h5", **options) as file:
        energy = file["energies"][0]
        assert am.load("run.h5").energy == energy
        if "mode" in options:
            assert float(subprocess.check_output([sys.executable, "-c", script])) == energy
        assert problem.solve(resume="run.h5", bond=32).energy == pytest.approx(EXACT)
        assert file["energies"][0] == energy
