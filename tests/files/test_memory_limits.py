"""The memory that a batch job may use, and measurements that do not fit in it."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest
from commands import answer, refusal

import automps as am
from automps.algorithms.dmrg.memory import budget_bytes
from automps.base import memory
from automps.measurements.correlations import correlation_bytes

V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"
LIMIT, UNLIMITED = 200_000_000, 9223372036854771712
QUBITS = 'sites = "qubit"\nlength = {}\nhamiltonian.local = "-Z"\n[measure]\n'


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Puts the process in a cgroup that is made of plain files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)

    def enter(own="0::/", root="/", system=V2, limits=(("memory.max", LIMIT),)):
        Path("cgroup").write_text(f"3:cpuset:/other\n{own}\n")
        Path("mountinfo").write_text(
            "1 0 8:1 / / rw - ext4 /dev/sda rw\n"
            f"2 1 0:9 {root} {tmp_path}/c\\040g rw shared:4 - {system}\n"
        )
        for name, limit in limits:
            Path("c g", name).parent.mkdir(parents=True, exist_ok=True)
            Path("c g", name).write_text(f"{limit}\n")

    return enter


@pytest.mark.parametrize(
    ("own", "root", "system", "limits"),
    [
        ("0::/job/task", "/", V2, {"job/task/memory.max": "max", "job/memory.max": LIMIT}),
        ("0::/job", "/", V2, {"job/memory.max": LIMIT, "other/memory.max": 1, "memory.max": 10**9}),
        ("0::/job", "/", V2, {"job/memory.max": "max", "job/memory.high": LIMIT}),
        ("0::/box/a:b", "/box", V2, {"a:b/memory.max": LIMIT}),
        ("0::/../moved", "/", V2, {"memory.max": LIMIT}),
        ("4:cpu,memory:/docker/1", "/docker/1", V1, {"memory.limit_in_bytes": LIMIT}),
        (
            "4:cpu,memory:/job/step\n0::/",
            "/",
            V1,
            {"job/step/memory.limit_in_bytes": UNLIMITED, "job/memory.limit_in_bytes": LIMIT},
        ),
    ],
)
def test_the_least_limit_above_the_process_counts(job, own, root, system, limits):
    job(own, root, system, limits.items())
    assert budget_bytes(None) == LIMIT / 2
    with pytest.raises(am.AutompsError, match=r"has 0\.2 GB"):
        am.MPS.random(am.Chain("qubit", 100), 1000)


def test_without_cgroups_the_machine_is_the_limit(job):
    assert memory.usable_bytes() == os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.parametrize("kind", ["AS", "DATA"])
def test_a_ulimit_counts_less_what_is_mapped(kind):
    script = f"""
import mmap, resource
from automps.base.memory import usable_bytes
held = mmap.mmap(-1, 10**9, mmap.MAP_PRIVATE)
resource.setrlimit(resource.RLIMIT_{kind}, (3 * 10**9, 3 * 10**9))
print(usable_bytes())
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    assert 1e9 < int(subprocess.check_output([sys.executable, "-c", script], env=environment)) < 2e9


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (QUBITS.format(100_000) + 'correlations = ["Z Z"]', [], ["correlations", "`sites`"]),
        (
            QUBITS.replace("qubit", "fermion").replace("Z", "N").format(5000)
            + "one_particle_density = true",
            [],
            ["one_particle_density", "`sites`"],
        ),
        (QUBITS.format(1000) + 'correlations = "Z Z"', ["--states", 30], ["for 30 states"]),
        (QUBITS.format(1000) + "samples = 10000", ["--out", "a.csv"], ["measure.samples"]),
        (QUBITS.format(1400) + 'correlations = ["Z Z", "X X"]', ["--json"], ["before it"]),
    ],
)
def test_a_measurement_that_cannot_fit_is_refused_before_the_solve(
    job, monkeypatch, text, flags, words
):
    job()
    monkeypatch.delattr("automps.model.model.solving")
    Path("model.toml").write_text(text)
    said = refusal("solve", "model.toml", *flags)
    assert all(word in said for word in ["measure.", *words]) and "bond" not in said


def test_python_scans_and_expect_refuse_it_too(job, monkeypatch):
    job()
    monkeypatch.delattr("automps.model.model.solving")
    Path("model.toml").write_text(QUBITS.format(3000) + 'correlations = "Z Z"')
    model = am.Model("model.toml")
    state = am.MPS.product(model.chain, "0")
    fermions = am.MPS.product(am.Chain("fermion", 3000), [0])
    for call in (
        model.solve,
        lambda: model.measure(state),
        lambda: state.correlations("Z"),
        lambda: state.correlations("Z", sites=[0] * 10**4),
        fermions.one_particle_density,
        lambda: am.scan(model, {"bond": [1, 2]}),
    ):
        with pytest.raises(am.AutompsError, match=r"needs about .* `sites`"):
            call()
    assert "measure.correlations" in refusal("expect", "model.toml")


def test_a_few_sites_of_a_long_chain_are_measured(job):
    job()
    asked = 'correlations = { operators = "Z Z", sites = [0, 1999] }'
    Path("model.toml").write_text(QUBITS.format(2000) + asked + '\n[state]\npattern = "|0>*"')
    (found,) = answer("expect", "model.toml")["measurements"]
    assert found["correlations"]["Z Z"]["values"] == [[1, 1], [1, 1]]


def test_a_variance_that_may_not_fit_gets_a_warning_before_the_solve(job):
    job()
    Path("model.toml").write_text(QUBITS.format(60) + "variance = true")
    with pytest.warns(am.AutompsWarning, match="measure.variance: .* reaches bond 5000"):
        am.Model("model.toml").sweeps(bond=5000)


def test_the_estimate_for_correlations_is_close():
    state = am.MPS.product(am.Chain("qubit", 250), "0")
    state.correlations("Z", sites=[0])
    tracemalloc.start()
    try:
        state.correlations("Z")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert correlation_bytes(250) == pytest.approx(peak, rel=0.25)
