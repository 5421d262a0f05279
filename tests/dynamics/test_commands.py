"""`automps evolve`, `thermal` and `spectral`: starts, files, stopping, scans and refusals."""

import csv
import json
import re
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
from commands import answer, refusal, run, started
from dense_ensembles import System
from scipy.linalg import expm

import automps as am

MODEL = """
sites = "spin-1/2"
length = 4
conserve = { Sz = 0 }
[parameters]
d = 1.0
[hamiltonian]
local = "Sx Sx + Sy Sy + d Sz Sz"
[state]
pattern = "(|0> |1>)*"
[evolve]
times = [0, 1]
[thermal]
betas = [1, 0.5]
[spectral]
operator = "Sz"
momenta = ["pi"]
frequencies = "0:2:3"
width = 0.5
[measure]
profiles = ["Sz"]
"""
PATTERN, NEEL = 'pattern = "(|0> |1>)*"', np.eye(16)[0b0101]


def xxz(d=1.0):
    weights = {"Sx": 1, "Sy": 1, "Sz": d}
    terms = [(w, [(name, i), (name, i + 1)]) for i in range(3) for name, w in weights.items()]
    return System(["spin-1/2"] * 4, terms)


def ground(d=1.0):
    return xxz(d).levels({"Sz": 0})[1][:, 0]


def profile(vector, time):
    later = expm(-1j * time * xxz().matrix) @ vector / np.linalg.norm(vector)
    return [np.vdot(later, xxz().on("Sz", j) @ later).real for j in range(4)]


def model(*changes):
    text = MODEL
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path("m.toml").write_text(text)
    return "m.toml"


def as_complex(value):
    return np.array(value["real"]) + 1j * np.array(value["imag"])


@pytest.mark.parametrize(
    ("changes", "vector"),
    [
        ((PATTERN, 'file = "neel.h5"\napply = "Sp1"'), xxz().on("Sp", 1) @ NEEL),
        (
            (PATTERN, 'ground = { d = 3 }\napply = ["Sm0", { local = "i Sp" }]'),
            sum(j * xxz().on("Sp", j) for j in range(4)) @ xxz().on("Sm", 0) @ ground(3),
        ),
        (
            (PATTERN, 'ground = true\napply = "Sp0"', "Sz = 0", "S = 0"),
            xxz().on("Sp", 0) @ ground(),
        ),
        ((PATTERN, 'pattern = "|0>*"\napply = "Sm1 Sm3"'), NEEL),
        (("{ Sz = 0 }", '"S"'), NEEL),
    ],
)
def test_each_kind_of_start(changes, vector):
    am.save("neel.h5", am.MPS.product(am.Chain("spin-1/2", 4), "01"))
    found = answer("evolve", model(*changes))
    assert found["converged"] and found["times"] == [0, 1]
    for time, measured in zip(found["times"], found["measurements"], strict=True):
        assert measured["profiles"]["Sz"] == pytest.approx(profile(vector, time), abs=1e-5)


def test_a_start_of_definite_spin_evolves_as_a_multiplet():
    changes = PATTERN, 'pattern = "(|0> |1> - |1> |0>)*"', "Sz = 0", "S = 0"
    assert isinstance(am.Model(model(*changes)).evolve().state, am.Multiplet)


def test_the_ground_state_of_a_driven_model_is_that_of_its_time():
    path = model(PATTERN, "ground = { time = 2 }", "d Sz", "(1 + time) Sz")
    (energy,) = answer("evolve", path, "--times", 0)["energies"]
    assert energy == pytest.approx(np.vdot(ground(3), xxz().matrix @ ground(3)).real, abs=1e-5)


def test_two_time_correlators_reach_every_output():
    pairs = 'correlators = { all = ["Sm", "Sp1"], one = [{ terms = "Sm3" }, "Sp1"] }'
    path = model("[evolve]", f"[evolve]\n{pairs}")
    found = answer("evolve", path, "-o", "a.csv", "-o", "a.h5")
    forward, system = expm(-1j * xxz().matrix), xxz()
    ket = forward @ system.on("Sp", 1) @ NEEL
    right = [np.vdot(forward @ NEEL, system.on("Sm", j) @ ket) for j in range(4)]
    assert as_complex(found["correlators"]["all"])[1] == pytest.approx(right, abs=1e-5)
    assert am.load("a.h5").correlators["one"][1] == pytest.approx(right[3], abs=1e-5)
    rows = {tuple(row[:4]): row[5:] for row in csv.reader(Path("a.csv").read_text().splitlines())}
    assert complex(*map(float, rows["1", "correlators", "all", "2"])) == pytest.approx(
        right[2], 1e-4
    )
    assert rows["1", "time", "", ""] == ["1.0", "0.0"]


def test_a_run_goes_on_to_later_times_and_serves_as_a_start():
    answer("evolve", model(), "--times", "0.5", "--keep-states", "-o", "run.h5")
    found = answer("evolve", model(), "--times", "0.5,1.5", "--resume", "run.h5")
    assert found["measurements"][1]["profiles"]["Sz"] == pytest.approx(profile(NEEL, 1.5), abs=1e-5)
    assert len(am.load("run.h5").states) == 2
    assert "begin with" in refusal("evolve", model(), "--times", "2", "--resume", "run.h5")
    assert "another command" in refusal("thermal", model(), "--resume", "run.h5")
    assert "`state` differs" in refusal("evolve", model("|0> |1>", "|1> |0>"), "--resume", "run.h5")
    (measured,) = answer("expect", model(PATTERN, 'file = "run.h5"'))["measurements"]
    assert measured["profiles"]["Sz"] == pytest.approx(profile(NEEL, 1.5), abs=1e-5)


def test_a_spectrum_starts_from_a_solve_but_does_not_resume_it():
    answer("solve", model(), "-o", "solved.h5")
    assert "another command" in refusal("spectral", model(), "--resume", "solved.h5")
    found, wave = (
        answer("spectral", model(PATTERN, 'file = "solved.h5"')),
        xxz().wave("Sz", np.pi * np.arange(4)),
    )
    right = xxz().spectrum({"Sz": 0}, wave, wave, [0, 1, 2], 0.5)
    assert found["values"][0] == pytest.approx(right, abs=1e-3)


def test_thermal_measures_what_has_a_meaning():
    asked = 'entropy = true\nregion_entropy = [0, 1, 2]\nbond_values = "Sz Sz"\nvariance = true'
    path = model('profiles = ["Sz"]', asked + '\nstructure_factor = "Sx Sx"\nsite_entropy = true')
    result = run("thermal", path, "--temperatures", "0.5", "--json", "-o", "run.h5")
    assert "measure.entropy: this has no meaning" in result.stderr
    (measured,), system = json.loads(result.stdout)["measurements"], xxz()
    _, density = system.thermal(2, {"Sz": 0})
    weights = np.linalg.eigvalsh(np.einsum("aibi", density.reshape(8, 2, 8, 2))).clip(1e-300)
    assert [*measured["region_entropy"].values()] == pytest.approx(
        [-weights @ np.log(weights)], 1e-4
    )
    bond = np.trace(density @ system.on("Sz", 1) @ system.on("Sz", 2)).real
    assert measured["bond_values"]["Sz Sz"]["values"][1] == pytest.approx(bond, abs=1e-5)
    assert "entropy" not in measured and measured["site_entropy"] == pytest.approx([np.log(2)] * 4)
    assert answer("thermal", path, "--resume", "run.h5")["measurements"] == [measured]


@pytest.mark.parametrize(
    ("name", "flags", "title"),
    [
        ("quench", "--times 0,0.1", "⟨Z⟩"),
        ("thermal", "--betas 0,0.1,0.2", "Heat capacity"),
        ("spinons", "--width 3 --bond 8", "S(q, ω) of Sz"),
    ],
)
def test_each_starter_runs_and_is_plotted(name, flags, title):
    pytest.importorskip("matplotlib")
    command = shlex.split(run("example", name).stdout.removeprefix("Next, run: automps "))
    result = run(*command, *flags.split(), "--plot", "a.svg", "--out", "a.csv")
    assert result.exit_code == 0 and "100%" in result.stderr, result.stderr
    assert f">{title}<" in Path("a.svg").read_text("utf-8")


def test_finished_times_are_kept_when_a_weight_stops_being_finite():
    path = model("d Sz", "log(2 - time) Sz")
    result = run("evolve", path, "--times", "0.5,2", "-o", "a.json", "-o", "a.h5")
    assert result.exit_code == 2 and re.search(r"m\.toml.*time", result.stderr), result.stderr
    found = json.loads(Path("a.json").read_text())
    assert (found["times"], found["converged"]) == ([0.5], False)
    assert am.load("a.h5").times.tolist() == [0.5]


def test_nothing_is_lost_to_sigkill():
    arguments = "evolve", model(), "--times", "0:4:17", "--out", "run.h5", "--resume"
    with started(*arguments) as process:
        next(line for line in process.stderr if "time 1," in line and "left" in line)
        process.send_signal(signal.SIGKILL)
    assert 1 <= len(am.load("run.h5").times) < 17
    found = answer(*arguments)
    for time, measured in zip(np.linspace(0, 4, 17), found["measurements"], strict=True):
        assert measured["profiles"]["Sz"] == pytest.approx(profile(NEEL, time), abs=1e-5)


def test_a_run_that_is_stopped_in_the_solve_for_its_ground_state_goes_on():
    problem = am.Model(
        model(
            PATTERN,
            "ground = true",
            "length = 4",
            "length = 20",
            "Sx Sx + Sy Sy + d Sz Sz",
            "(-1)^i Sz",
        )
    )
    with pytest.raises(am.AutompsError, match="before it had found the ground state"):
        problem.evolve(out="run.h5", interrupt=lambda: True)
    assert am.load("run.h5").interrupted
    found = problem.evolve(resume="run.h5", times=0.1, memory="1 kB")
    assert found.energies == pytest.approx([problem.solve().energy], abs=1e-5)


def test_the_jobs_of_a_scan():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp", "n_workers": 1, "threads_per_worker": 1}
    options |= {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(dashboard_address=None, **options) as cluster:

        def scan(job, **more):
            return am.scan(model(), {"d": [2]}, job=job, scheduler=cluster, quiet=True, **more)[0]

        row = scan("thermal", temperatures=[2], out="a.csv", column="log_z[0]")
        assert row["log_z[0]"] == pytest.approx(xxz(2).thermal(0.5, {"Sz": 0})[0], abs=1e-5)
        with pytest.raises(am.AutompsError, match="have changed"):
            scan("thermal", temperatures=[3], out="a.csv")
        wave = xxz(2).wave("Sz", np.pi * np.arange(4))
        (right,) = xxz(2).spectrum({"Sz": 0}, wave, wave, [1], 0.5)
        assert scan("spectral")["values[0][1]"] == pytest.approx(right, abs=1e-3)
        row = scan("evolve")
        assert (row["at0.profiles.Sz[1]"], row["energy"]) == pytest.approx((-0.5, -1.5), abs=1e-5)


@pytest.mark.parametrize(
    ("command", "changes", "message"),
    [
        ("evolve", ("[0, 1]", "[0, 2, 1]"), "m.toml, evolve.times: entry 2 is 1"),
        ("evolve", ("times = [0, 1]", ""), "`times` is missing"),
        ("evolve", ("(|0> |1>)*", "|0>*"), "m.toml, state: this state has Sz = 2, but"),
        ("evolve", ("Sz = 0", "S = 0"), "m.toml, state: this state has no definite S"),
        ("evolve", (PATTERN, PATTERN + '\napply = "Sp0"'), "state.apply: this operator sends"),
        ("evolve", (PATTERN, "ground = { q = 1 }"), 'state.ground: there is no "q"'),
        ("evolve", ("[evolve]", '[evolve]\ncorrelators.a = ["Q", "Sz0"]'), "correlators.a: "),
        ("evolve", ("length = 4", 'length = "infinite"'), "`evolve` is for finite systems"),
        ("thermal", ("[1, 0.5]", "[1, -0.5]"), "m.toml, thermal.betas: entry 1 is -0.5"),
        ("thermal", ("d Sz", "time Sz"), "m.toml, hamiltonian.local"),
        ("thermal --tolerance 0", (), "--tolerance: expected greater than 0"),
        ("spectral", ("width = 0.5", "width = -0.5"), "m.toml, spectral.width: "),
        ("spectral --sources edge", (), 'spectral.sources: write "middle"'),
        ("scan --vary d=1,2", (), "Choose the scan's job"),
        ("scan --vary d=1,2 --job thermal --width 1", (), "--width is not for this scan"),
        ("scan --vary d=1,2 --job thermal --column heat", (), 'no column "heat"'),
        ("scan --vary d=1,2 --job thermal --betas -1", (), "cannot be negative"),
    ],
)
def test_refusals(command, changes, message):
    assert message in refusal(*command.split(), model(*changes))
    assert [path.name for path in Path().iterdir()] == ["m.toml"]


@pytest.mark.parametrize(
    ("job", "key"), [("evolve", "overlaps"), ("thermal", "log_z"), ("spectral", "values")]
)
def test_stored_samples_of_stopped_runs_still_go_on(job, key):
    method = getattr(am.Model(model()), job)
    sample = Path(__file__).parents[1] / "storage" / "version-3" / f"{job}.h5"
    assert am.load(sample).interrupted
    found = method(resume=sample, out="run.h5")
    assert getattr(found, key) == pytest.approx(getattr(method(), key), abs=1e-3)
