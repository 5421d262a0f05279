"""Scans on real processes, some of which die."""

import json
import os
import pkgutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import distributed
import psutil
import pytest
from commands import answer, refusal, started
from ising import ISING, exact, rows_in

import automps as am
from automps.scans import private_protocol, task
from automps.scans.local_cluster import local_cluster
from automps.scans.scratch import scratch_folder

# Python runs a sitecustomize.py at start-up, so this reaches into workers.
HOOK = """
import os, sys, time
from pathlib import Path

if "automps.scans.local_worker" in sys.orig_argv or "worker" in sys.orig_argv:
    from automps.scans import task

    def hooked(job, point, *rest, solve=task.solve_point):
        marker = Path(__file__).with_name("stalled")
        if point["g"] == 1:
            {action}
        return solve(job, point, *rest)

    task.solve_point = hooked
"""
STALL_ONCE = "marker.is_symlink() or (marker.symlink_to(str(os.getpid())), time.sleep(300))"


def hook(action):
    """An environment in which a worker takes `action` when it comes to g = 1."""
    Path("sitecustomize.py").write_text(HOOK.format(action=action))
    paths = filter(None, [os.getcwd(), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stalled_worker():
    wait_for(Path("stalled").is_symlink)
    return int(os.readlink("stalled"))


def assert_exact(path, fields):
    rows = rows_in(path)
    assert [float(row["g"]) for row in rows] == fields
    assert [float(row["energy"]) for row in rows] == pytest.approx([*map(exact, fields)], abs=1e-9)


def test_killing_one_of_two_workers_loses_and_doubles_no_point():
    Path("bonds.txt").write_text("".join(f"-1 X{site} X{site + 1}\n" for site in range(5)))
    Path("ising.toml").write_text(ISING.replace("-J X X ", "") + 'terms_file = "bonds.txt"')
    environment, contact = hook(STALL_ONCE), Path("scheduler.json").resolve()

    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:

        def dask(folder, *arguments):
            Path(folder).mkdir()
            private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, *private]
            process = subprocess.Popen(
                [*command, "--scheduler-file", contact],
                cwd=folder,
                env=environment | {"TMPDIR": str(Path(folder).resolve())},
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        dask("head", "scheduler", "--port", "0")
        workers = [dask(name, "worker", "--nthreads", "1", "--no-nanny") for name in "ab"]
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        scan = pool.submit(
            am.scan, "ising.toml", {"g": "0:2:9"}, out="rows.csv", scheduler=address, quiet=True
        )
        pid = stalled_worker()
        wait_for(lambda: Path("rows.csv").exists() and len(rows_in("rows.csv")) >= 4)
        assert not scan.done()
        next(worker for worker in workers if worker.pid == pid).kill()
        assert [row["error"] for row in scan.result(100)] == [None] * 9
    assert_exact("rows.csv", [step / 4 for step in range(9)])


def test_a_script_without_a_guard_outlives_a_point_that_kills_its_workers():
    Path("script.py").write_text(
        "import automps as am\n"
        "print('begun')\n"
        "am.scan('ising.toml', {'g': [0.5, 1, 2]}, out='rows.csv', workers=1, threads=1)\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"],
        env=hook("os._exit(1)"),
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (done.returncode, done.stdout) == (0, "begun\n"), done.stderr
    first, fatal, last = rows_in("rows.csv")
    assert "workers died" in fatal["error"] and "1 of 3 points failed" in done.stderr
    assert [float(first["energy"]), float(last["energy"])] == pytest.approx([exact(0.5), exact(2)])


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_a_local_cluster_keeps_to_its_cores_and_loopback_and_ends_on_ctrl_c(on_cluster):
    scan, cores = ("scan", "ising.toml", "--vary", "g=0:2:5"), os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        process = started(*scan, env=hook(STALL_ONCE))
    finally:
        os.sched_setaffinity(0, cores)
    try:
        pid, parent = stalled_worker(), psutil.Process(process.pid)
        assert [child.pid for child in parent.children()] == [pid]
        sockets = [*parent.net_connections(), *psutil.Process(pid).net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=100)
    finally:
        process.kill()
    assert process.returncode == 130 and "kept in ising-scan.csv" in said
    assert "Traceback" not in said and not psutil.pid_exists(pid)
    assert_exact("ising-scan.csv", [0, 0.5])
    assert {row["threads"] for row in rows_in("ising-scan.csv")} == {"1"}
    assert answer(*scan, *on_cluster)["kept"] == 2
    assert_exact("ising-scan.csv", [0, 0.5, 1, 1.5, 2])


@pytest.mark.parametrize("with_workers", [False, True])
def test_a_killed_scan_leaves_nothing_behind(with_workers, monkeypatch):
    temporary = Path("temporary").resolve()
    temporary.mkdir()
    scan = ("scan", "ising.toml", "--vary", "g=1", "--workers", "1")
    with started(*scan, env=hook(STALL_ONCE) | {"TMPDIR": str(temporary)}) as process:
        try:
            worker = psutil.Process(stalled_worker())
            assert worker.environ()["VECLIB_MAXIMUM_THREADS"] == worker.environ()["OMP_NUM_THREADS"]
            assert "another scan is writing" in refusal(*scan)
            monkeypatch.setattr("tempfile.tempdir", str(temporary))
            with scratch_folder():  # it must spare the folder of a scan at work
                assert len(list(temporary.iterdir())) == 2
            if with_workers:
                process.send_signal(signal.SIGSTOP)  # or it would start another worker
                worker.kill()
        finally:
            process.kill()
    if with_workers:
        assert list(temporary.iterdir())
        assert answer(*scan)["solved"] == 1
    wait_for(lambda: not list(temporary.iterdir()) and not list(Path().glob(".*.lock")))


def test_a_local_cluster_takes_work_only_from_those_with_its_key():
    def reaches(addresses, **variables):
        script = (
            "import asyncio, sys, automps.scans.private_protocol\n"
            "from distributed.core import rpc\n"
            "async def ask(address):\n"
            "    try:\n"
            "        async with rpc(address, timeout=1) as other:\n"
            "            return bool(await asyncio.wait_for(other.identity(), 3))\n"
            "    except (OSError, MemoryError, ValueError, OverflowError):\n"
            "        return False\n"
            "print(*(asyncio.run(ask(address)) for address in sys.argv[1:]))"
        )
        command = [sys.executable, "-c", script, *addresses]
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        return done.stdout.split() or done.stderr

    with local_cluster([1]) as (address, _), distributed.Client(address) as client:
        client.wait_for_workers(1, timeout=100)
        addresses = [address, *client.nthreads()]
        plain = [each.replace(private_protocol.SCHEME, "tcp") for each in addresses]
        assert reaches(addresses + plain) == ["False"] * 4
        key = {private_protocol.KEY_VARIABLE: private_protocol.KEY}
        assert reaches(addresses, **key) == ["True"] * 2
        assert client.submit(abs, -1).result(100) == 1


def test_a_worker_drops_the_point_of_a_stopped_scan(client, monkeypatch):
    steps = []

    def endless(job, point, options, interrupt):
        steps.append(interrupt())
        wait_for(interrupt)
        steps.append(True)

    def stop(*_):
        if steps:
            raise KeyboardInterrupt

    monkeypatch.setattr(task, "solve_point", endless)
    monkeypatch.setattr("automps.scans.progress.Progress.workers", stop)
    with pytest.raises(KeyboardInterrupt):
        am.scan("ising.toml", {"g": 1}, scheduler=client)
    wait_for(lambda: steps == [False, True])


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr("automps.scans.connection._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        said = refusal("scan", "ising.toml", "--vary", "g=1", "--scheduler", address)
    assert f"cannot reach a Dask scheduler at {address}" in said


def test_a_scheduler_that_goes_away(monkeypatch):
    monkeypatch.setattr("automps.scans.connection._CONNECT_SECONDS", 2)
    with ExitStack() as stack:
        address, _ = stack.enter_context(local_cluster([]))
        monkeypatch.setattr("automps.scans.progress.Progress.workers", lambda *_: stack.close())
        said = refusal("scan", "ising.toml", "--vary", "g=1", "--scheduler", address)
    assert said == "the connection to the Dask scheduler was lost.\n"


def test_a_worker_with_another_automps(on_cluster, monkeypatch):
    monkeypatch.setattr(am, "__version__", "0.0.1")
    assert "has automps 0.0.1, but" in refusal("scan", "ising.toml", "--vary", "g=1", *on_cluster)


def test_a_worker_without_automps(on_cluster, monkeypatch):
    def missing(name):
        raise ModuleNotFoundError("No module named 'automps'")

    monkeypatch.setattr(pkgutil, "importlib", type("importlib", (), {"import_module": missing}))
    said = refusal("scan", "ising.toml", "--vary", "g=1", *on_cluster)
    assert "has no automps (No module named 'automps')" in said
