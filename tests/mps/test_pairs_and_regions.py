"""Few-site operators, regions and spectra, against dense vectors and closed forms."""

import itertools
from functools import cache, reduce

import numpy as np
import pytest
from dense_states import chains, seeds, vectors
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import operator_on

import automps as am
from automps.measurements.central_charge import central_charge, sections
from automps.measurements.regions import region_weights

HEISENBERG = "Sx Sx + Sy Sy + Sz Sz"
SPIN = [(1, name, name) for name in ("Sx", "Sy", "Sz")]
SINGLET, ITS_ADJOINT = "Cup Cdn - Cdn Cup", "Cdagdn Cdagup - Cdagup Cdagdn"
WORDS = {
    HEISENBERG: SPIN,
    SINGLET: [(1, "Cup", "Cdn"), (-1, "Cdn", "Cup")],
    ITS_ADJOINT: [(1, "Cdagdn", "Cdagup"), (-1, "Cdagup", "Cdagdn")],
    "Sx Sy + 2j Sz Sp": [(1, "Sx", "Sy"), (2j, "Sz", "Sp")],
    "Sm Sz + Sz Sz": [(1, "Sm", "Sz"), (1, "Sz", "Sz")],
    "Cdagup N": [(1, "Cdagup", "N")],
    "Sz Cup + N N": [(1, "Sz", "Cup"), (1, "N", "N")],
}
SPINS = [None, {"Sz": 1}, {"S": 0}, {"S": 1}, {"S": 2, "Sz": -1}]
ELECTRONS = [None, {"N": 4, "Sz": 0}, {"N": 4, "S": 0}, {"N": 3, "S": 0.5}]
CASES = [("spin-1/2", 6, each) for each in SPINS] + [("electron", 4, each) for each in ELECTRONS]


class Dense:
    """A random state on a ring or a grid, in a shuffled order, and its vector."""

    def __init__(self, kind, length, conserve, **lattice):
        order = np.random.default_rng(1).permutation(length).tolist()
        # Without a charge a state of fermions mixes parities, and its strings follow the MPS.
        options = {"conserve": conserve, "order": None if conserve is None else order} | lattice
        if "shape" in options:
            self.chain = am.Grid(kind, options.pop("shape"), **options)
        else:
            self.chain = am.Chain(kind, length, periodic=True, **options)
        self.state = am.MPS.random(self.chain, 9, seed=1)
        if length > 4 or conserve:
            self.state += 0.7j * am.MPS.random(self.chain, 3, seed=2)
        self.vector = self.state.normalize().dense()
        self.on = cache(lambda name, site: operator_on([kind] * length, name, site))

    def pair(self, text, i, j):
        return sum(w * self.on(a, i) @ self.on(b, j) for w, a, b in WORDS[text])

    def means(self, operators):
        return np.array([self.vector.conj() @ each @ self.vector for each in operators])

    def products(self, first, second):
        kets = np.array([each @ self.vector for each in second])
        return np.array([self.vector.conj() @ each for each in first]) @ kets.T


def reduced(chain, vector, sites):
    """The sites are brought to the front, with a sign for each exchange of two fermions."""
    order = [*sites, *(k for k in range(len(chain)) if k not in sites)]
    kinds = [chain.sites[place] for place in np.argsort(chain.order)]
    array = vector.reshape([kind.dimension for kind in kinds]) / np.linalg.norm(vector)
    parities = np.ix_(*(kind.parity for kind in kinds))
    for a, b in itertools.combinations(order, 2):
        array = array * (-1) ** (parities[a] * parities[b] * (a > b))
    rows = array.transpose(order).reshape(np.prod([kinds[k].dimension for k in sites]), -1)
    return rows @ rows.conj().T


def entropy(matrix):
    weights = np.linalg.eigvalsh(matrix)
    return -weights[weights > 1e-14] @ np.log(weights[weights > 1e-14])


@pytest.mark.parametrize("case", CASES, ids=str)
def test_sums_and_operators_of_two_sites(case):
    dense, count = Dense(*case), case[1]
    state, sites = dense.state, range(count)
    pairs = [(HEISENBERG, HEISENBERG), ("Sx Sy + 2j Sz Sp", "Sm Sz + Sz Sz")]
    if case[0] == "electron":
        pairs[1:] = [(ITS_ADJOINT, SINGLET), ("Cdagup N", "Sz Cup + N N")]
    for first, second in pairs:
        a, b = ([dense.pair(text, i, (i + 1) % count) for i in sites] for text in (first, second))
        whole = dense.products(a, b)
        assert np.allclose(state.correlations(first, second), whole)
        assert np.allclose(state.bond_values(second), dense.means(b))
        connected = state.correlations(first, second, shell=1, connected=True)
        assert np.allclose(connected, whole - np.outer(dense.means(a), dense.means(b)))
        summed = sum(
            w * dense.products(*([dense.on(name, i) for i in sites] for name in names))
            for w, *names in WORDS[second]
        )
        assert np.allclose(state.correlations(second), summed)


def test_an_adjoint_term_of_fermions_is_right_on_the_diagonal():
    state = am.MPS.random(am.Chain("fermion", 5, conserve={"N": 2}), 4)
    hopping = state.correlations("Cdag", "C")
    assert np.allclose(state.correlations("Cdag C + h.c."), hopping + hopping.T)


@pytest.mark.parametrize("conserve", [{"Sz": 0}, {"S": 1}], ids=str)
def test_bonds_and_momenta_of_a_lattice(conserve):
    lattice = {"shape": (2, 2), "lattice": "honeycomb", "periodic": (False, True)}
    dense = Dense("spin-1/2", 8, conserve, **lattice)
    state, grid = dense.state, dense.chain
    on_bonds = [dense.pair(HEISENBERG, *bond) for bond in grid.neighbours(2)]
    assert np.allclose(state.bond_values(HEISENBERG, 2), dense.means(on_bonds))
    dimers = state.correlations(HEISENBERG, HEISENBERG, shell=2)
    assert np.allclose(dimers, dense.products(on_bonds, on_bonds))
    momenta, values = state.structure_factor("Sp", "Sm")
    assert len(momenta) == 3 * 4  # the honeycomb's S(q) repeats after three zones
    for q, value in zip(momenta, values, strict=True):
        wave = sum(np.exp(1j * q @ r) * dense.on("Sm", j) for j, r in enumerate(grid.positions))
        assert value == pytest.approx(np.linalg.norm(wave @ dense.vector) ** 2 / 8)


def test_a_long_chain_agrees_with_single_products():
    """Far more sites than an environment has numbers, so that the stacks are mixed."""
    chain = am.Chain("fermion", 120, conserve={"N": 60})
    state = am.dmrg(am.local("-(Cdag C + h.c.)").mpo(chain), bond=6, search="off").state
    hopping, dimers = state.correlations("Cdag", "C"), state.correlations("Cdag C", "N N")
    for i, j in (0, 117), (90, 3), (40, 101), (70, 71):
        assert hopping[i, j] == pytest.approx(state.expect(am.terms(f"Cdag{i} C{j}")), abs=1e-12)
        product = am.terms(f"Cdag{i} C{i + 1} N{j} N{j + 1}")
        assert dimers[i, j] == pytest.approx(state.expect(product), abs=1e-12)
    assert np.isnan(dimers[-1]).all()


@pytest.mark.parametrize("conserve", [{"Sz": 0}, {"S": 1, "Sz": 0}], ids=str)
def test_a_product_with_too_many_words_to_list(conserve):
    state = am.MPS.random(am.Chain("qubit", 14, conserve=conserve), 5)
    word = "X Y Y X X X X X X X X X X X"
    assert state.expect(word)[0] == pytest.approx(state.expect(am.pattern(word)), abs=1e-12)
    assert abs(state.expect(word)[0]) > 1e-6
    with pytest.raises(am.AutompsError, match="products of definite charges"):
        state.correlations(word, "Z")


@settings(max_examples=15, deadline=None, derandomize=True)
@given(chains(), seeds, st.data())
def test_regions_of_random_vectors(chain, rng, data):
    (vector,) = vectors(chain, rng, 1)
    state, order = am.MPS.from_dense(chain, vector), data.draw(st.permutations(range(len(chain))))
    sites = order[: data.draw(st.integers(1, len(chain)))]
    matrix = reduced(chain, vector, sites)
    assert np.allclose(state.density_matrix(sites), matrix)
    assert state.region_entropy(sites) == pytest.approx(entropy(matrix), abs=1e-9)
    assert entropy(np.diag(region_weights(state._unit, sites))) == pytest.approx(
        entropy(matrix), abs=1e-9
    )
    renyi = -np.log(np.trace(matrix @ matrix).real)
    assert state.region_entropy(sites, order=2) == pytest.approx(renyi, abs=1e-9)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_regions_under_each_symmetry_and_in_any_order(case):
    dense = Dense(*case)
    state, sites = dense.state, range(case[1])

    def of(*region):
        return entropy(reduced(dense.chain, dense.vector, region))

    for region in [3, 0], [2, 3, 0]:
        assert np.allclose(state.density_matrix(region), reduced(dense.chain, dense.vector, region))
        assert state.region_entropy(region) == pytest.approx(of(*region))
    assert np.allclose(state.site_entropy(), [of(i) for i in sites])
    shared = [[of(i) + of(j) - of(i, j) if i != j else 0 for j in sites] for i in sites]
    assert np.allclose(state.mutual_information(), shared)
    assert np.allclose(state.mutual_information([3, 1]), np.array(shared)[np.ix_([3, 1], [3, 1])])


def test_a_density_matrix_has_the_strings_of_its_own_sites():
    state = am.MPS.random(am.Chain("fermion", 9, conserve={"N": 4}), 8)
    matrix, kinds = state.density_matrix([7, 1, 4]), ["fermion"] * 3
    hop = operator_on(kinds, "Cdag", 0) @ operator_on(kinds, "C", 2)
    assert np.trace(matrix @ hop) == pytest.approx(state.expect(am.terms("Cdag7 C4")))


def free_entropy(projector):
    levels = np.linalg.eigvalsh(projector)
    return entropy(np.diag([*levels, *(1 - levels)]))


def fermi_sea(length, count, ring=False):
    hopping = np.eye(length, k=1) + ring * np.eye(length, k=length - 1)
    orbitals = np.linalg.eigh(-hopping - hopping.T)[1][:, :count]
    return orbitals @ orbitals.T


def test_a_segment_too_long_for_its_density_matrix():
    chain = am.Chain("fermion", 30, conserve={"N": 15})
    state = am.dmrg(am.local("-(Cdag C + h.c.)").mpo(chain), bond=24, search="off").state
    for sites in range(4, 25), [*range(3, 9), *range(20, 30)]:
        exact = free_entropy(fermi_sea(30, 15)[np.ix_(sites, sites)])
        assert state.region_entropy(sites) == pytest.approx(exact, abs=1e-3)
    assert state.region_entropy("4..24") == state.region_entropy(range(4, 25))
    assert state.central_charge().value == pytest.approx(1, abs=0.05)
    with pytest.raises(am.AutompsError, match="30 sites needs about"):
        state.density_matrix(range(30))


@pytest.mark.parametrize(("count", "ring"), [(50, False), (33, False), (10, False), (51, True)])
def test_the_central_charge_of_free_fermions(count, ring):
    sea = fermi_sea(100, count, ring)
    entropies = np.array([free_entropy(sea[:cut, :cut]) for cut in range(1, 100)])
    chain = am.Chain("fermion", 100, periodic=ring, order="folded" if ring else None)
    value, error = central_charge(entropies, sections(chain))
    assert abs(value - 1) < error < 0.02


@pytest.mark.parametrize(("field", "exact"), [(1, 0.5), (1.5, 0)])
def test_the_central_charge_of_the_ising_chain(field, exact):
    left, _, right = np.linalg.svd(field * np.eye(100) + np.eye(100, k=1))
    blocks = ((left @ right)[:cut, :cut] for cut in range(1, 100))
    entropies = [free_entropy(np.diag(1 + np.linalg.svd(block)[1]) / 2) for block in blocks]
    value, error = central_charge(np.array(entropies), sections(am.Chain("qubit", 100)))
    assert abs(value - exact) < error < 0.01


def test_a_central_charge_needs_cuts_across_the_system():
    assert sections(am.Grid("qubit", (20, 2))).cuts.tolist() == list(range(2, 40, 2))
    for chain, words in (am.Grid("qubit", (2, 20)), "run along"), (am.Chain("qubit", 8), "longer"):
        with pytest.raises(am.AutompsError, match=words):
            am.MPS.product(chain, "0").central_charge()


def test_the_spectrum_by_charge():
    state = am.MPS.random(am.Chain("electron", 5, conserve={"N": 4, "Sz": 1}), 12)
    matrix = reduced(state.chain, state.dense(), [0, 1])
    number, spin = (
        reduce(np.add, (operator_on(["electron"] * 2, name, i) for i in (0, 1))).diagonal()
        for name in ("N", "Sz")
    )
    found = state.spectrum_by_charge(2)
    assert sum(map(np.sum, found.values())) == pytest.approx(1)
    for (n, sz), weights in found.items():
        inside = (number == n) & (spin == sz)
        exact = np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])[::-1]
        assert np.allclose(weights, exact[: len(weights)])

    singlet = am.MPS.random(am.Chain("electron", 5, conserve={"N": 4, "S": 0}), 12)
    members = singlet.member().spectrum_by_charge(2)
    for (n, spin), weights in singlet.spectrum_by_charge(2).items():
        assert all(np.isclose(members[n, spin], w / (2 * spin + 1)).any() for w in weights)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda state: state.density_matrix([1, 1]), "site 1 is listed twice"),
        (lambda state: state.region_entropy([]), "at least one site"),
        (lambda state: state.region_entropy("2..9"), "from 0 to 3, not 9"),
        (lambda state: state.region_entropy("2-3"), '"3..6"'),
        (lambda state: state.region_entropy([1], order=-1), "0 or more"),
        (lambda state: state.bond_values("Z Z", 0), "no shell 0"),
        (lambda state: state.bond_values("Z Z", 4), "shell 4"),
        (lambda state: state.bond_values("Z"), "two"),
        (lambda state: state.correlations("Z Z", shell=1), "bond_values"),
        (lambda state: state.correlations("Z Z Z"), "exactly two"),
        (lambda state: state.correlations("Z Z", "Z Z", shell=1, sites=[0, 2]), "no bond"),
        (lambda state: state.structure_factor("Z", momenta=["q"]), "momenta"),
        (lambda state: state.spectrum_by_charge(4), "from 1 to 3"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(am.AutompsError, match=words):
        call(am.MPS.product(am.Chain("qubit", 4), "0"))
