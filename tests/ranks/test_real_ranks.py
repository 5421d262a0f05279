"""Runs under mpiexec: their numbers, their one voice, and their faults."""

import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from commands import HEISENBERG, answer

import automps as am
from automps.cli.signals import Signals, Stopped

FOLDER = Path(__file__).parent
PROBLEMS = runpy.run_path(str(FOLDER / "problems.py"))
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
pytestmark = pytest.mark.skipif(not MPIEXEC, reason="needs the mpich package")

# The command, sharing all that it can. Rank 1 meets the fault once there is a checkpoint.
COMMAND = """
import os, signal, sys, threading, time
from automps.cli.main import main
from automps.environments import choice
from automps.environments.shared import jobs

choice.LEAST_FLOPS, fault, extend = 0, os.environ["FAULT"], jobs.extend

def faulty(*arguments):
    if fault and os.path.exists("run.h5"):
        jobs.extend = extend
        if fault == "error":
            raise MemoryError
        os.kill(os.getpid(), getattr(signal, fault))
    return extend(*arguments)

def terminate():
    while not os.path.exists("run.h5"):
        time.sleep(0.002)
    os.kill(os.getpid(), signal.SIGTERM)

if fault == "idle":  # rank 1 gets no job at all
    choice.LEAST_FLOPS = float("inf")
if os.environ["PMI_RANK"] == "1":
    jobs.extend = faulty
    threading.Thread(target=terminate if fault == "idle" else None, daemon=True).start()
main()
"""


def started(ranks, *arguments, fault=""):
    return subprocess.Popen(
        [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, arguments)],
        env=os.environ | {"FAULT": fault, "OMP_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def solving(ranks, *flags, fault=""):
    return started(ranks, "-c", COMMAND, "solve", "model.toml", "--mpi", "-q", *flags, fault=fault)


def ended(job):
    try:
        out, err = job.communicate(timeout=200)
    finally:
        job.kill()
    return job.returncode, out, err


@pytest.fixture
def energy(tmp_path, monkeypatch):
    """Of model.toml, in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    text = HEISENBERG.format(length=20) + '[solve]\nbond = 64\nsearch = "off"'
    Path("model.toml").write_text(text, encoding="utf-8")
    return pytest.approx(answer("solve", "model.toml")["energy"], abs=1e-9)


@cache
def alone(name):
    return PROBLEMS[name](None)


@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_every_rank_gets_the_numbers_of_one_process(tmp_path, ranks):
    status, _, err = ended(started(ranks, "-m", "mpi4py", FOLDER / "problems.py", tmp_path))
    assert status == 0, err
    found = [json.loads(path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()]
    assert len(found) == ranks

    for name in (problem.__name__ for problem in PROBLEMS["BY_RANKS"][ranks]):
        values = [one[name] for one in found]
        if name == "refusals":
            check_refusals(values)
        else:
            assert all(value == values[0] for value in values), name
            np.testing.assert_allclose(values[0], alone(name), 0, 1e-9, err_msg=name)


def check_refusals(by_rank):
    (bad_bond, ring), _ = by_rank[0]
    assert "bond must be" in bad_bond and '"ring" cannot be shared' in ring
    assert all(said == [bad_bond, ring] for said, _ in by_rank)
    (warned,) = [line for _, lines in by_rank for line in lines]
    assert f"too few channels for {len(by_rank)} ranks: those beyond 2 are wasted" in warned


def test_bad_input_is_refused_once():
    status, out, err = ended(solving(2, "--bnod"))
    assert (status, out, err.count("No such option")) == (2, "", 1), err


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        ("error", 2, "out of memory"),
        ("SIGTERM", 143, "state is kept"),
        ("idle", 143, "state is kept"),
        ("SIGKILL", None, ""),
    ],
)
def test_a_fault_on_one_rank_ends_all_and_leaves_a_checkpoint(energy, fault, status, words):
    found, _, err = ended(solving(2, "--out", "run.h5", fault=fault))
    assert time.time() - Path("run.h5").stat().st_mtime < 20
    assert (found, err.count(words)) == (status, 1) if status else found != 0, err
    assert "Traceback" not in err and not am.load("run.h5").converged
    assert answer("solve", "model.toml", "--resume", "run.h5")["energy"] == energy


def test_sigterm_keeps_the_state_for_another_number_of_ranks(energy):
    job = solving(2, "--out", "run.h5")
    while job.poll() is None and not Path("run.h5").exists():
        time.sleep(0.005)
    job.send_signal(signal.SIGTERM)
    assert ended(job)[2].count("The state is kept") == 1
    assert am.load("run.h5").interrupted
    status, out, err = ended(solving(3, "--resume", "run.h5", "--json"))
    assert status == 0, err
    assert json.loads(out)["energy"] == energy


def test_a_ctrl_c_that_another_rank_had_first_is_no_second_one():
    signals = Signals()
    signals.received = signal.SIGINT
    assert signals.should_stop()
    signals.receive(signal.SIGINT, None)
    with pytest.raises(Stopped):
        signals.receive(signal.SIGINT, None)


def test_a_run_without_the_flag_does_not_import_mpi(energy):
    script = "import sys, automps; automps.Model('model.toml').solve(bond=4); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "automps.api.dmrg" in modules and "mpi4py" not in modules
