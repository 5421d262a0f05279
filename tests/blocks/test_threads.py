"""The solver among Python's own processes and threads."""

import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import automps as am
from automps.blocks.blas import Limits
from automps.blocks.factor import split
from automps.blocks.tensor import Bond, Tensor
from automps.mps.mps import bases

EXACT = 1 - 1 / np.sin(np.pi / 122)


def ising_energy(threads):
    H = am.local("-X X - Z").mpo(am.Chain("qubit", 30))
    return am.dmrg(H, bond=32, threads=threads).energy


def blas_counts():
    return [found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_children_solve_after_their_parent_has():
    ising_energy(2)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(ising_energy, [2, 2]).get(120) == pytest.approx([EXACT] * 2)


def test_solves_on_python_threads_leave_blas_as_it_was():
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = blas_counts()
        assert list(pool.map(ising_energy, [1, 2, 1, 2])) == pytest.approx([EXACT] * 4)
        assert before
        assert blas_counts() == before


def test_limits_of_the_process_and_of_each_thread_when_solves_overlap():
    shared, own = SimpleNamespace(count=8), threading.local()

    def set_local(count):
        before, own.count = getattr(own, "count", 0), count
        return before

    mkl = SimpleNamespace(MKL_Set_Num_Threads_Local=set_local)
    limits = Limits(
        [
            SimpleNamespace(internal_api="mkl", dynlib=mkl, set_num_threads=None),
            SimpleNamespace(
                internal_api="blis",
                dynlib=None,
                get_num_threads=lambda: shared.count,
                set_num_threads=lambda count: setattr(shared, "count", count),
            ),
        ]
    )
    with ThreadPoolExecutor(1) as other:
        first, second = limits(1), limits(4)
        first.__enter__()
        other.submit(second.__enter__).result()
        assert (shared.count, own.count, other.submit(lambda: own.count).result()) == (1, 1, 4)
        first.__exit__(None, None, None)
        assert (shared.count, own.count) == (4, 0)
        other.submit(second.__exit__, None, None, None).result()
    assert shared.count == 8


def test_a_long_kernel_lets_python_threads_run():
    bond, (basis,) = Bond(np.zeros((1, 0)), [600]), bases(am.Chain("qubit", 1))
    tensor = Tensor(bond, basis, bond, np.random.default_rng(0).normal(size=2 * 600**2))
    begun, ran, interval = threading.Event(), threading.Event(), sys.getswitchinterval()
    other = threading.Thread(target=lambda: begun.wait() and ran.set())
    sys.setswitchinterval(1000)  # so that only a kernel can hand the interpreter over
    try:
        other.start()
        begun.set()
        split(tensor, 600)
        assert ran.is_set()
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_threads_that_cannot_start_leave_one_and_a_warning(monkeypatch):
    start = threading.Thread.start

    def at_most_two(thread):
        if sum(other.name == "automps" for other in threading.enumerate()) == 2:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", at_most_two)
    with pytest.warns(am.AutompsWarning, match="would not start 8 threads"):
        assert ising_energy(8) == pytest.approx(EXACT)
