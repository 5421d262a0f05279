"""Infinite chains from the model file, the command and a scan, and on to a finite solve."""

import csv
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from commands import answer, refusal, run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import automps as am
from automps.files.model_file import read_model
from automps.scans.job import job_of
from automps.scans.task import solve_point

SS = "Sx Sx + Sy Sy + Sz Sz"
ISING = """
sites = "qubit"
length = "infinite"
[parameters]
g = 2
[hamiltonian]
local = "-Z Z - g X"
[solve]
bond = 12
"""
HALDANE = f"""
sites = "spin-1"
length = "infinite"
conserve = {{ S = 0 }}
[hamiltonian]
local = "{SS}"
[solve]
bond = 6
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="model.toml"):
    Path(name).write_text(text)
    return name


def ising_energy(g):
    k = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    return -np.sqrt(1 + g**2 - 2 * g * np.cos(k)).mean()


def test_a_solve_reports_and_draws_all_that_is_asked():
    measure = """
    [measure]
    profiles = ["X", "Z Z"]
    bond_values = "Z Z"
    correlations = [{ operators = "X X", connected = true, distances = [1, 1000000] }]
    structure_factor = { operators = "Z Z", momenta = [0, "pi"] }
    expect.field = { local = "g X" }
    entropy = true
    spectrum = 0
    correlation_lengths = true
    dispersion = { momenta = "0:pi:3" }
    """
    found = answer("solve", written(ISING + measure), "--out", "run.csv", "--plot", "run.svg")
    [measured] = found["measurements"]
    assert (found["energy"], found["cell"]) == (pytest.approx(ising_energy(2), abs=1e-9), 1)
    assert found["correlation_length"] == measured["correlation_lengths"]["all"]
    assert found["correlation_length"] == pytest.approx(1 / math.log(2), rel=0.25)
    (x,), (zz,) = measured["profiles"].values()
    assert -zz - 2 * x == pytest.approx(found["energy"])
    assert measured["expect"]["field"] == pytest.approx(2 * x)
    assert measured["bond_values"]["Z Z"] == {"bonds": [[0, 1]], "values": [pytest.approx(zz)]}
    assert measured["dispersion"]["energies"] == pytest.approx([2, 20**0.5, 6], abs=1e-5)
    assert sum(measured["spectrum"]["0"]) == pytest.approx(1)
    with open("run.csv") as table:
        rows = {tuple(row[1:5]): row[5] for row in csv.reader(table)}
    assert abs(float(rows["correlations", "X X (connected)", "0", "1000000"])) < 1e-12
    assert "Lowest excitation" in Path("run.svg").read_text()


def test_a_state_in_reduced_form_measures_as_its_members_do():
    model = am.Model(written(HALDANE))
    state = model.solve().state
    plain = am.InfiniteMPS.from_tensors(am.Chain("spin-1", "infinite"), state.tensors())
    assert plain.bonds[0] == len(state.spectrum()) > state.bonds[0]
    for measure in (
        lambda one: one.entropy(),
        lambda one: one.expect(model.hamiltonian),
        lambda one: one.expect(am.local("Sz (0.5 Sz^2)* Sz + Sx")),
        lambda one: one.correlations("Sx", distances=[-3, 0, 1, 9]),
        lambda one: one.correlations(SS, SS, distances=[1, 2, 9], connected=True),
        lambda one: one.correlations("Sz", string="I - 2 Sz^2", distances=[50]),
        lambda one: one.structure_factor(SS, momenta=["pi"])[1],
    ):
        assert measure(state) == pytest.approx(measure(plain), abs=1e-8)
    assert {spin % 1 for (spin,) in state.spectrum_by_charge()} == {0.5}
    assert state.dispersion(model.mpo(), ["pi"], sector={"S": 1}) == pytest.approx([0.41], abs=0.02)


CHIRAL = "Sx Sy Sz + Sy Sz Sx + Sz Sx Sy - Sz Sy Sx - Sx Sz Sy - Sy Sx Sz"


@pytest.mark.parametrize(
    ("sites", "filling", "expression"),
    [
        ("spin-1/2", {}, am.local(f"(1 + 0.3 (-1)^i) ({SS}) + 0.4 ({CHIRAL})")),
        (
            "spin-1",
            {},
            am.pairs(SS, "1 / r^3")
            + am.local("0.2 Sx (0.3 I)* Sx + 0.2 Sy (0.3 I)* Sy + 0.2 Sz (0.3 I)* Sz"),
        ),
        (["spin-1", "spin-1/2", "spin-1/2"], {}, am.local(SS) + am.pairs(SS, 0.3, shell=2)),
        (
            "electron",
            {"N": "2/3"},
            am.local(f"(Cdagup (0.3 I)* Cup + Cdagdn (0.3 I)* Cdn + h.c.) + N N + Nup@Ndn + {SS}"),
        ),
    ],
)
def test_the_reduced_operator_gives_the_energy_of_the_members(sites, filling, expression):
    operator = expression.mpo(
        am.Chain(sites, "infinite", conserve=filling | {"S": 0}), tolerance=1e-3
    )
    result = next(am.sweeps(operator, bond=4, interrupt=lambda: True))
    members = am.InfiniteMPS.from_tensors(am.Chain(sites, "infinite"), result.state.tensors())
    assert members.expect(operator) == pytest.approx(result.energy, abs=1e-9)
    assert max(operator._as_solved.bonds) < max(operator.bonds)


def assert_slope(text, sites, conserve=None):
    def energy(length, search):
        operator = am.local(text).mpo(am.Chain(sites, length, conserve=conserve))
        return am.dmrg(operator, bond=20, search=search).energy

    slope = (energy(36, "off") - energy(24, "off")) / 12
    assert energy("infinite", "default") == pytest.approx(slope, abs=1e-6)


def test_the_energy_at_a_filling_is_the_slope_of_the_finite_one():
    assert_slope("-(Cdag C + h.c.) + 3 cos(2 pi i / 3) N", "fermion", {"N": "2 length / 3"})


@settings(max_examples=3, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 1000))
def test_the_energy_of_a_random_pattern_is_the_slope_of_the_finite_one(seed):
    """A strong field keeps the gap open, so that a short chain's ends do not feel each other."""
    rng, middles = np.random.default_rng(seed), ["", "I", "Z", "(0.3 I)*", "((-1)^i X)"]
    words = (f"{a} {rng.choice(middles)} {b}" for a, b in rng.choice(list("XYZ"), (4, 2)))
    assert_slope(" + ".join([*(f"{rng.uniform(0.2, 0.6):.2f} {w}" for w in words), "4 Z"]), "qubit")


def test_a_cylinder_counts_its_correlation_length_in_rows():
    tables = ISING.replace('length = "infinite"', 'shape = ["infinite", 2]')
    found = answer(
        "solve", written(tables.replace("-Z Z", "-(Z; Z)")), "--bond", 32, "--search", "off"
    )
    assert (found["energy"], found["cell"]) == (pytest.approx(ising_energy(2), abs=1e-7), 2)
    assert 0.8 < found["correlation_length"] < 1 / math.log(2)
    assert found["scaling"]["correlation_lengths"][-1] == pytest.approx(
        found["correlation_length"], 1e-3
    )


@pytest.mark.parametrize("text", [ISING, HALDANE])
def test_a_run_is_kept_resumed_measured_and_cut_to_a_finite_chain(text):
    first = answer("solve", written(text), "--bond", 4, "--out", "run.h5")
    kept = pickle.loads(pickle.dumps(am.load("run.h5")))
    assert isinstance(kept, am.Result) and kept.verdict == first["verdict"]
    assert (kept.energy, kept.cell) == (first["energy"], first["cell"])
    assert kept.correlation_length == pytest.approx(first["correlation_length"])
    second = answer("solve", "model.toml", "--bond", 8, "--resume", "run.h5")
    assert second["energy"] < first["energy"] and len(second["passes"]) > len(first["passes"])
    assert am.load("run.h5").scaling.energy == second["scaling"]["energy"]

    from_file = text + '[state]\nfile = "run.h5"'
    assert answer("expect", written(from_file))["energy"] == pytest.approx(second["energy"])
    finite = am.Model(written(from_file.replace('"infinite"', "10")))
    exact = am.dmrg(finite.mpo(), bond=32).energy
    assert finite.solve(bond=32).energy == pytest.approx(exact, abs=1e-7)


def test_a_vacuum_that_gave_up_its_parity_is_measured_and_resumed():
    text = ISING.replace("-Z Z - g X", "-X X - 0.5 Z").replace(
        "[par", "conserve = { parity = 1 }\n[par"
    )
    text += '[measure]\nexpect.order = { local = "X" }'
    answer("solve", written(text), "--bond", 4, "--out", "run.h5")
    found = answer("solve", "model.toml", "--bond", 8, "--resume", "run.h5")
    assert found["broken"] == ["parity"]
    assert abs(found["measurements"][0]["expect"]["order"]) == pytest.approx(0.75**0.125, abs=1e-5)


def test_the_operator_is_shown_kept_and_drawn():
    text = HALDANE.replace(
        f'local = "{SS}"', f'pairs = [{{ operators = "{SS}", coupling = "1/r^4" }}]'
    )
    found = answer(
        "mpo", written(text.replace("[solve]", "tolerance = 1e-3\n[solve]")), "--out", "H.h5"
    )
    kept = am.load("H.h5")
    assert (kept.bonds, kept.error) == (found["mpo_bonds"], found["mpo_error"])
    assert 0 < kept.error < 1e-3 and "S" in found["symmetries"]
    assert am.dmrg(kept, bond=4, search="off").energy < -1.3
    for kind in "automaton", "diagram", "network":
        assert run("draw", written(ISING), "--kind", kind, "-o", f"{kind}.dot").exit_code == 0
        assert "graph" in Path(f"{kind}.dot").read_text()


def test_expect_counts_the_words_of_a_state():
    found = answer("expect", written(ISING + '[state]\npattern = "(|0> + |1> |0>)*"'))
    golden = (1 + 5**0.5) / 2
    assert (found["growth"], found["log_norm"]) == pytest.approx((golden, math.log(golden) / 2))
    assert found["correlation_length"] == pytest.approx(1 / math.log(golden**2))


def test_a_cell_that_does_not_fit_is_reported():
    found = answer("solve", written("Cell = 1\n" + ISING.replace("-Z Z", "4 Z Z")))
    assert (found["converged"], found["cell"], found["suggested_cell"]) == (False, 1, 2)


def test_a_scan_offers_its_neighbour_and_still_crosses_a_first_order_transition(monkeypatch):
    tables = ISING.replace("-Z Z - g X", "-Z Z - 0.3 X - g Z") + '[measure]\nprofiles = "Z"'
    job, starts, sweeps = job_of(read_model(written(tables), {}), {}), [], am.Model.sweeps

    def spy(model, **options):
        starts.append(model._neighbour)
        return sweeps(model, **options)

    monkeypatch.setattr(am.Model, "sweeps", spy)
    options = job.options | {"threads": 1}
    rows = [solve_point(job, {"g": g}, options, lambda: False) for g in (0.02, -0.02)]
    assert starts[0] is None and starts[1].expect("Z")[0] > 0.9
    assert rows[1]["profiles.Z[0]"] == pytest.approx(-rows[0]["profiles.Z[0]"], abs=1e-5)
    assert rows[1]["cell"] == 1 and rows[1]["correlation_length"] > 0
    solve_point(job, {"g": 0.03}, options | {"search": "off"}, lambda: False)
    assert starts[2] is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-Z Z", "-Z I* Z", "hamiltonian.local: this sum is not extensive"),
        ("g X", "i X", 'hamiltonian.local: the weight "i" has no period'),
        ("[solve]", 'terms = "1 Z0"\n[solve]', "hamiltonian.terms: `terms` name fixed sites"),
        ("[solve]", 'pairs = [{ operators = "Z Z", coupling = "1/r" }]\n[solve]', "pairs: the sum"),
        ("g X", "g Sp", "not Hermitian"),
        ("[parameters]", "conserve = { Sz = 0 }\n[parameters]", "changes Sz"),
        ("bond = 12", "states = 2", "`dispersion`"),
        ("bond = 12", 'ansatz = "ring"', "finite number of sites"),
        ("bond = 12", 'ansatz = "peps"', "finite number of sites"),
        ("bond = 12", "[measure]\nsamples = 3", "measure.samples: an infinite chain does not"),
        ("bond = 12", '[measure]\nprofiles = "Q"', "measure.profiles"),
        (
            "bond = 12",
            "[measure]\ndispersion = { momenta = 0, sector = { N = 1 } }",
            "not conserved",
        ),
        (
            "bond = 12",
            '[measure]\ncorrelations = { operators = "Z Z", sites = [1] }',
            "`distances`",
        ),
        ('"infinite"', "8\ncell = 2", "`cell` is for an infinite chain"),
        ('"infinite"', '"endless"', "length"),
        ('"infinite"', '"infinite"\norder = "folded"', "no `order`"),
    ],
)
def test_refusals(old, new, cause):
    assert cause in refusal("solve", written(ISING.replace(old, new)))


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        (
            'conserve = { N = "1/3" }\ncell = 4',
            "4 sites cannot hold N = 1/3 on each site. Use a multiple of 3",
        ),
        ("conserve = { N = 20 }", "for each site, not totals"),
        ('conserve = "N"', "gives no value"),
        ('conserve = { N = "1/3" }\n[state]\npattern = "(|0> |1>)*"', "N = 1/2 on each site"),
    ],
)
def test_fillings_that_cannot_be(top, cause):
    text = f'sites = "fermion"\nlength = "infinite"\n{top}\n[hamiltonian]\nlocal = "Cdag C + h.c."'
    assert cause in refusal("solve", written(text))


def test_what_needs_a_length_says_so():
    assert "finite number of sites" in refusal("mpo", written(ISING), "--dense", "H.npy")
    operator = am.Model("model.toml").mpo()
    with pytest.raises(am.AutompsError, match="InfiniteMPS"):
        am.dmrg(operator, start=am.MPS.product(am.Chain("qubit", 4), "0"))


def test_stored_samples_still_open():
    folder = Path(__file__).parents[1] / "storage" / "version-3"
    run, operator = am.load(folder / "infinite-run.h5"), am.load(folder / "infinite-mpo.h5")
    assert run.converged and run.energy == pytest.approx(-1.4, abs=2e-3)
    assert run.state.expect(operator) == pytest.approx(run.energy)


def test_a_cylinder_with_a_shift_and_a_flux_is_stored_whole():
    grid = am.Grid(
        "fermion", ("infinite", 3), periodic=True, shift=1, flux=1, conserve={"N": "1/3"}
    )
    operator = am.local("Cdag C + (Cdag; C) + h.c.").mpo(grid)
    am.save("H.h5", operator)
    am.save("run.h5", result := am.dmrg(am.load("H.h5"), bond=4, search="off"))
    state = am.load("run.h5").state
    assert state.expect(operator) == pytest.approx(result.energy)
    assert 2 * sum(state.bond_values("Cdag C")[1]).real / state.cell == pytest.approx(result.energy)
    assert [axes.get_title() for axes in result.plot().axes][-1] == "Entanglement entropy"


def test_a_hamiltonian_that_is_zero():
    assert am.dmrg(am.local("0 Z").mpo(am.Chain("qubit", "infinite")), bond=2).energy == 0
