"""Runs under mpiexec: their numbers, their one voice, and their faults."""

import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from commands import HEISENBERG, answer

import automps as am

FOLDER = Path(__file__).parent
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
pytestmark = pytest.mark.skipif(not MPIEXEC, reason="needs the mpich package")

# The command, sharing all that it can. Rank 1 meets the fault once there is a checkpoint.
COMMAND = """
import os, signal, sys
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

if os.environ["PMI_RANK"] == "1":
    jobs.extend = faulty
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


def test_every_rank_gets_the_numbers_of_one_process(tmp_path):
    status, _, err = ended(started(5, FOLDER / "problems.py", tmp_path))
    assert status == 0, err
    problems, found = runpy.run_path(str(FOLDER / "problems.py")), {}
    for path in tmp_path.iterdir():
        for key, value in json.loads(path.read_text(encoding="utf-8")).items():
            found.setdefault(key, []).append(value)
    assert len(found) == sum(map(len, problems["BY_RANKS"].values()))

    (bad_bond, ring), _ = found["refusals 5"][0]
    assert "bond must be" in bad_bond and '"ring" cannot be shared' in ring
    assert all(said == [bad_bond, ring] for said, _ in found["refusals 5"])
    (warned,) = [line for _, lines in found.pop("refusals 5") for line in lines]
    assert "too few channels for 5 ranks" in warned and "wasted" in warned

    alone = {name: problems[name](None) for name in {key.split()[0] for key in found}}
    for key, values in found.items():
        assert all(value == values[0] for value in values), key
        np.testing.assert_allclose(values[0], alone[key.split()[0]], 0, 1e-9, err_msg=key)


def test_bad_input_is_refused_once():
    status, out, err = ended(solving(2, "--bnod"))
    assert (status, out, err.count("No such option")) == (2, "", 1), err


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [("error", 2, "out of memory"), ("SIGTERM", 143, "state is kept"), ("SIGKILL", None, "")],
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


def test_a_run_without_the_flag_does_not_import_mpi(energy):
    script = "import sys, automps; automps.Model('model.toml').solve(bond=4); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "automps.api.dmrg" in modules and "mpi4py" not in modules
