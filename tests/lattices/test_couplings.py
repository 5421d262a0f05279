"""Lattices' bonds against TeNPy's, and their operators against dense matrices and closed forms."""

import json
import pickle
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dense_terms

import automps as am

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
NAMES = ["square", "triangular", "honeycomb", "kagome"]
BOUNDARIES = [
    (False, False, 0),
    (False, True, 0),
    (True, True, 0),
    (False, True, 1),
    (True, True, -2),
]


def one_body(operator):
    """[i, j] of an operator that conserves N, within one particle."""
    order = operator.basis({"N": 1}).argmax(axis=1).argsort()
    return operator.sparse({"N": 1}).toarray()[np.ix_(order, order)]


@pytest.mark.parametrize("name", ["kagome", "kitaev"])
def test_a_case_has_the_energy_that_lanczos_gave(name):
    (energy,), allowed = EXPECTED[name]["near"]["energies"]
    assert am.Model(CASES / f"{name}.toml").solve().energy == pytest.approx(energy, abs=allowed)


def test_the_triangular_case_has_the_right_matrix():
    from scipy.sparse.linalg import eigsh

    lowest = eigsh(am.Model(CASES / "triangular.toml").mpo().sparse(), 1, which="SA")[0]
    assert lowest == pytest.approx(EXPECTED["triangular"]["near"]["energies"][0], abs=1e-8)


@pytest.mark.parametrize(("down", "across", "shift"), BOUNDARIES)
@pytest.mark.parametrize("name", NAMES)
def test_three_shells_have_the_bonds_of_tenpy(name, down, across, shift):
    lattices = pytest.importorskip("tenpy.models.lattice")
    bc = ["periodic" if down else "open", shift or ("periodic" if across else "open")]
    theirs = getattr(lattices, name.title())(5, 4, None, bc=bc, bc_MPS="finite")
    ours = am.Grid("qubit", (5, 4), lattice=name, periodic=(down, across), shift=shift)
    number = np.array([ours.index(site) for site in theirs.order.tolist()])
    for shell in 1, 2, 3:
        listed = Counter()
        for first, second, offset in theirs.pairs["next_" * (shell - 1) + "nearest_neighbors"]:
            i, j, *_ = theirs.possible_couplings(first, second, np.array(offset))
            listed.update(map(frozenset, zip(number[i], number[j], strict=True)))
        assert Counter(map(frozenset, ours.neighbours(shell))) == listed


@pytest.mark.parametrize("name", NAMES)
def test_r_is_the_true_distance_the_shortest_way_round(name):
    grid = am.Grid("boson-1", (3, 2), lattice=name, periodic=True, shift=2, conserve="N")
    periods = np.array([[3, 0], [2, 2]]) @ grid.lattice.vectors
    images = np.mgrid[-4:5, -4:5].reshape(2, -1).T @ periods
    steps = grid.positions[:, None] - grid.positions
    right = np.linalg.norm(steps[:, :, None] + images, axis=3).min(axis=2)
    for coupling in (
        "r",
        "r + 0*i",
        "sqrt(dx^2 + dy^2)",
        lambda r: r,
        lambda dx, dy: np.hypot(dx, dy),
    ):
        assert np.allclose(one_body(am.pairs("Bdag B + h.c.", coupling).mpo(grid)), right)
    assert np.allclose(np.exp(1j * grid.momenta @ periods.T), 1)
    cells = grid.positions[:: len(grid.lattice.basis)]
    waves = np.exp(1j * grid.momenta @ cells.T)
    assert np.allclose(waves @ waves.conj().T, 6 * np.eye(6))


@pytest.mark.parametrize("name", NAMES)
def test_a_test_of_the_distance_picks_a_shell(name):
    grid = am.Grid("boson-1", (3, 3), lattice=name, conserve="N")
    by_distance, by_shell = am.pairs("Bdag B", "r == 1"), am.pairs("Bdag B", shell=1)
    assert np.array_equal(one_body(by_distance.mpo(grid)), one_body(by_shell.mpo(grid)))


def test_own_vectors_may_be_formulas_or_rounded_and_the_basis_has_kinds():
    built_in = am.Grid("qubit", (3, 3), lattice="honeycomb", periodic=True)
    for root in "sqrt(3)/2", 0.866:
        own = {"vectors": [[1.5, root], [0, "sqrt(3)"]], "basis": [[0, 0], [0.5, root]]}
        grid = am.Grid(["qubit", "fermion"], (3, 3), lattice=own, periodic=True)
        assert all(np.array_equal(grid.neighbours(n), built_in.neighbours(n)) for n in (1, 2, 3))
        assert grid.sites[grid.index([2, 1, 1])].name == "fermion"
    sawtooth = {"vectors": [[1, 0]], "basis": [[0, 0], [0.5, "sqrt(3)/2"]]}
    bonds = am.Grid("qubit", (2, 1), lattice=sawtooth).neighbours().tolist()
    assert bonds == [[0, 1], [0, 2], [1, 2], [1, 3], [2, 3]]


def test_bonds_by_basis_keep_their_direction_and_a_narrow_cylinder_holds_a_pair_twice():
    grid = am.Grid("fermion", (2, 2), lattice="honeycomb", periodic=(False, True), conserve="N")
    found = one_body(am.pairs("Cdag C", "1 + row", between=[0, 1], offset=[-1, 0]).mpo(grid))
    assert {tuple(at): found[tuple(at)] for at in np.argwhere(found)} == {(4, 1): 2, (6, 3): 2}
    found = one_body(am.pairs("Cdag C", shell=1, between=[1, 0]).mpo(grid))
    assert found[1::2, ::2].sum() == found.sum() == len(grid.neighbours())
    assert one_body(am.pairs("Cdag C + h.c.", shell=2).mpo(grid))[0, 2] == 2


def test_triangles_plaquettes_and_named_sites_match_dense_terms():
    grid = am.Grid("fermion", (1, 2), lattice="kagome", periodic=(False, True))
    cluster = am.clusters("2j Cdag N C + h.c.", [[0, 1, 0], [0, 0, 2], [0, 0, 1]], "1 + y")
    hops = [(3, 2, 1, 3), (0, 5, 4, 1)]
    right = dense_terms(
        ["fermion"] * 6, [(2j * w, [("Cdag", a), ("N", b), ("C", c)]) for a, b, c, w in hops]
    )
    text = "6j Cdag[0, 1, 0] N[0,0,2] C1 + h.c.\n2j Cdag[0, 2, 0] N[0, -1, 2] C[0,1,1] + h.c."
    for operator in cluster, pickle.loads(pickle.dumps(cluster)), am.terms(text):
        assert np.allclose(operator.mpo(grid).dense(), right + right.conj().T)
    listed = am.terms([(6j, [("Cdag", (0, 1, 0)), ("N", [0, 0, 2]), ("C", 1)])])
    bulk = am.terms("Cdag N C", sites=[[[0, 0, 0], [0, 1, 2], [0, 1, 1]]], weights=2j)
    assert np.allclose((listed + bulk).mpo(grid).dense(), right)
    square = am.Grid("qubit", (2, 3), periodic=(False, True))
    plaquette = am.clusters("X Y Z X", [[0, 0], [0, 1], [1, 0], [1, 1]])
    assert np.allclose(plaquette.mpo(square).dense(), am.local("X Y; Z X").mpo(square).dense())


def test_positions_in_weights_yield_to_parameters_and_operators():
    grid = am.Grid("fermion", (2, 2), lattice="kagome", conserve="N")
    row, column, k = np.indices((2, 2, 3)).reshape(3, -1)
    x, y = np.sqrt(3) * (row + (k == 1) / 2), row + 2 * column + k / 2
    found = one_body(am.local("(x + 10 y^2 + 100 k + row - col/7) N").mpo(grid))
    assert np.allclose(found, np.diag(x + 10 * y**2 + 100 * k + row - column / 7))
    assert np.allclose(one_body(am.local("k x N", k=2).mpo(grid)), np.diag(2 * x))
    own = am.Chain("qubit", 2, operators={"x": "X"})
    assert np.allclose(am.local("x Z").mpo(own).dense(), am.local("X Z").mpo(own).dense())
    shifted = am.pairs("Z Z", "x + offset + shell", x=1, offset=2, shell=3).mpo(
        am.Chain("qubit", 2)
    )
    assert np.allclose(shifted.dense(), np.diag([6, -6, -6, 6]))


@settings(max_examples=10)
@given(st.floats(-7, 7), st.sampled_from([None, "folded"]))
def test_a_flux_shifts_the_momenta_of_a_ring(flux, order):
    ring = am.Chain("fermion", 6, periodic=True, flux=flux, conserve="N", order=order)
    waves = np.exp(1j * np.outer(np.arange(6), k := (2 * np.pi * np.arange(6) - flux) / 6))
    named = "\n".join(f"Cdag[0, {site + 1}] C{site} + h.c." for site in range(6))
    for hopping, band in [
        (am.local("Cdag C + h.c."), 2 * np.cos(k)),
        (am.terms(named), 2 * np.cos(k)),
        (am.pairs("Cdag C + h.c.", shell=2), 2 * np.cos(2 * k)),
        (am.pairs("Cdag C + h.c.", "1/r"), 2 * np.cos(k) + np.cos(2 * k) + np.cos(3 * k) / 3),
    ]:
        assert np.allclose(one_body(hopping.mpo(ring)) @ waves, waves * band)


def test_a_twisted_and_shifted_torus_has_its_band():
    flux, periods = np.array([0.4, 1.3]), np.array([[3, 0], [1, 4]])
    grid = am.Grid(
        "boson-1", (3, 4), lattice="triangular", periodic=True, shift=1, flux=flux, conserve="N"
    )
    turns = 2 * np.pi * np.indices((3, 4)).reshape(2, -1).T - flux
    a, b = np.linalg.solve(periods, turns.T)
    band = np.sort(2 * (np.cos(a) + np.cos(b) + np.cos(a - b)))
    for hopping in (
        am.pairs("Bdag B + h.c.", shell=1),
        am.local("Bdag B + (Bdag; B) + (I Bdag; B) + h.c."),
    ):
        assert np.allclose(np.linalg.eigvalsh(one_body(hopping.mpo(grid))), band)


def test_a_spin_flux_rotates_sx_and_sy_and_pi_stays_real():
    ring = am.Chain("spin-1/2", 4, periodic=True, flux="2 a", parameters={"a": 0.35})
    bonds = [(0.5, [("Sp", site + 1), ("Sm", site)]) for site in range(3)]
    half = dense_terms(["spin-1/2"] * 4, [*bonds, (np.exp(0.7j) / 2, [("Sp", 0), ("Sm", 3)])])
    assert np.allclose(am.local("Sx Sx + Sy Sy").mpo(ring).dense(), half + half.conj().T)
    ring = am.Chain("spin-1/2", 4, periodic=True, flux={"Sz": "pi"})
    assert np.isrealobj(am.local("Sx Sx + Sy Sy").mpo(ring).dense())
    with pytest.warns(am.AutompsWarning, match=r"line 2: .*no phase.*site 0 as \[0, 4\]"):
        am.terms("Sz3 Sz0\nSp3 Sm0").mpo(ring)


def stored_state():
    own = {"vectors": [[2, 0], [0.3, 1]], "basis": [[0, 0], [1, 0.2]]}
    keys = {"periodic": (False, True), "shift": 1, "flux": 0.3, "order": "snake"}
    keys |= {"lattice": own, "charges": {"P": "row N"}, "conserve": {"N": "rows", "P": 1}}
    grid = am.Grid(["fermion", "t-J"], (2, 2), **keys)
    return am.pattern("|0>* ((1 + i) |1>) |0>* |1> |0>{0,3} & (|0> + |1>){4} (|0>* |1> |0>*)").mps(
        grid
    )


def test_a_lattice_is_saved_whole_and_files_of_version_3_open_for_ever(tmp_path):
    am.save(tmp_path / "state.h5", state := stored_state())
    paths = tmp_path / "state.h5", CASES.parents[1] / "storage" / "version-3" / "lattice.h5"
    hopping = am.pairs("Cdag C + h.c.", between=[0, 0], offset=[1, -1]) + am.local("y N")
    for copy in *map(am.load, paths), pickle.loads(pickle.dumps(state)):
        assert copy.chain == state.chain
        assert repr(copy.chain) == repr(state.chain)
        assert copy.chain.lattice == state.chain.lattice
        assert np.allclose(copy.dense(), state.dense())
        assert copy.expect(hopping) == pytest.approx(state.expect(hopping))


@pytest.mark.parametrize("name", ["kagome_cylinder", "t_j_ladder"])
def test_a_model_of_the_gallery_is_short_and_its_bonds_add_up_to_the_energy(name):
    text = (CASES.parents[2] / "examples" / f"{name}.toml").read_text("utf-8")
    assert len(text.splitlines()) <= 15
    tables = tomllib.loads(text)
    is_ladder = "holes" in tables["parameters"]
    small = {"shape": [3, 2] if is_ladder else [2, 2]}
    model = am.Model(tables | small, **({"t": 0, "holes": 0} if is_ladder else {"J2": 0}))
    ground = model.solve()
    [bonds] = model.measure(ground.state)["bond_values"].values()
    total = 0.35 * (bonds["values"] - 0.25).sum() if is_ladder else bonds["values"].sum()
    assert total == pytest.approx(ground.energy)


KAGOME = {"sites": "qubit", "shape": [2, 2], "lattice": "kagome"}
RING = {"sites": "qubit", "length": 3, "periodic": True}


def pair(**keys):
    return {
        "hamiltonian": {"pairs": [{"operators": "Z Z", "shell": 1}, {"operators": "Z Z"} | keys]}
    }


def cluster(*offsets):
    return {"hamiltonian": {"clusters": {"operators": "Z Z Z", "offsets": offsets}}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (KAGOME | pair(shell=0), r"pairs\[1\]: there is no shell 0"),
        (KAGOME | pair(shell=1.5), r"pairs\[1\]: there is no shell 1.5"),
        (KAGOME | pair(shell=40), r"pairs\[1\]: shell 40 fits nowhere on 2 × 2 cells"),
        (RING | pair(shell=3), r"pairs\[1\]: shell 3 would join site 0 to itself, round"),
        (KAGOME | pair(between=[1, 1]), r"pairs\[1\]: .* would join site 1 to itself\."),
        (KAGOME | pair(between=[0, 3]), "has the basis sites 0 to 2"),
        (KAGOME | pair(between=[0, 0], shell=1), "no bond of shell 1 between"),
        (KAGOME | pair(offset=[0, 1]), "needs `between`"),
        (KAGOME | pair(offset=[0, 1], shell=1), "not both"),
        (KAGOME | pair(between=[0, 1], offset=[0.5, 0]), "two whole numbers"),
        (KAGOME | pair(), "needs operators and a coupling"),
        (KAGOME | cluster([0, 0, 0], [0, 1, 1]), "exactly two operators"),
        (KAGOME | cluster([0, 0, 0], [0, 1, 1], [0, 0]), r"offsets: .*\[row, column, k\]"),
        (KAGOME | cluster([0, 0, 0], [0, 1, 1], [0, 0, 3]), "k outside 0 to 2"),
        (RING | cluster([0, 0], [0, 1], [0, 3]), "clusters: this cluster would join site 0"),
        (
            KAGOME | {"hamiltonian": {"terms": "Z0\nZ[2, 0, 0]"}},
            r"line 2: there is no site \[2, 0, 0\]",
        ),
        (KAGOME | {"hamiltonian": {"terms": "Z[1, 0]"}}, r"\[row, column, k\]"),
        (KAGOME | {"hamiltonian": {"local": "Z Z"}}, "several sites.*`pairs`"),
        (KAGOME | {"lattice": "kagmoe"}, 'Did you mean "kagome"'),
        (KAGOME | {"sites": ["qubit", "fermion"]}, "a cell of this lattice has 3"),
        (KAGOME | {"lattice": {"vectors": [[1, 0], [2, 0]]}}, "parallel"),
        (
            KAGOME | {"lattice": {"vectors": [[1, 0], [0, 1]], "basis": [[0, 0], [1, 1]]}},
            "one place",
        ),
        (KAGOME | {"shift": 1}, "this one is open"),
        (KAGOME | {"flux": 0.1}, "this one is open"),
        (KAGOME | {"shift": [1, 1], "periodic": True}, "only one direction"),
        (RING | {"flux": {"N": 1}}, 'flux: these sites have no charge "N"'),
        (RING | {"lattice": "kagome"}, "need a `shape`"),
    ],
)
def test_bad_input_is_refused_with_its_place(tables, message):
    with pytest.raises(am.AutompsError, match=f"(?s)^model.*{message}"):
        am.Model(tables).mpo()
