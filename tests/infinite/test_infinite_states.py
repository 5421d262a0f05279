"""States written on an infinite chain, against dense transfer matrices and closed forms."""

import math
import pickle
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from oracles import site_operators

import automps as am

SS = "Sx Sx + Sy Sy + Sz Sz"
GOLDEN = (1 + math.sqrt(5)) / 2
QUBITS = am.Chain("qubit", "infinite")
AKLT = am.Automaton(
    [("a", "-|1>", "a"), ("b", "|1>", "b"), ("a", "sqrt(2) |0>", "b"), ("b", "-sqrt(2) |2>", "a")],
    closure="trace",
)


def aklt(conserve=None):
    return AKLT.mps(am.Chain("spin-1", "infinite", conserve=conserve))


class Dense:
    """Expectation values from the transfer matrices of a cell's arrays."""

    def __init__(self, kind, arrays):
        self.operators, self.arrays = site_operators(kind), arrays
        cell = reduce(
            np.matmul, (self.transfer(k, np.eye(a.shape[1])) for k, a in enumerate(arrays))
        )
        values, vectors = np.linalg.eig(cell)
        top = abs(values).argmax()
        self.left, self.right = np.linalg.inv(vectors)[top], vectors[:, top]
        self.growth = abs(values[top])

    def transfer(self, site, matrix):
        array = self.arrays[site % len(self.arrays)]
        joined = np.einsum("asb,st,ctd->acbd", array.conj(), matrix, array)
        return joined.reshape(len(array) ** 2, -1)

    def value(self, factors):
        """Of (name, site) pairs, in the order given."""
        cell, sites = len(self.arrays), [site for _, site in factors]
        first, stop = min(sites) // cell * cell, (max(sites) // cell + 1) * cell
        env = self.left
        for site in range(first, stop):
            names = [
                name if at == site else "parity" if at > site and name[0] == "C" else "I"
                for name, at in factors
            ]
            env = env @ self.transfer(site, reduce(np.matmul, map(self.operators.get, names)))
        return env @ self.right / self.growth ** ((stop - first) // cell)


def random_fermions(seed, number):
    """A cell of three sites with this many fermions, whose bond indices carry 0, 0, 1, 1 and 2."""
    rng, labels, arrays = np.random.default_rng(seed), np.array([0, 0, 1, 1, 2]), []
    for site in range(3):
        allowed = labels[:, None, None] + np.arange(2)[:, None] - (site < number) == labels
        arrays.append(allowed * (rng.normal(size=(5, 2, 5, 2)) @ [1, 1j]))
    return arrays


@pytest.fixture(scope="module", params=[None, "N", "parity"])
def fermions(request):
    arrays, line = random_fermions(0, 1), am.Chain("fermion", "infinite", conserve=request.param)
    return am.InfiniteMPS.from_tensors(line, arrays), Dense("fermion", arrays)


def test_profiles_and_sums_of_a_random_state(fermions):
    state, dense = fermions
    assert state.growth == pytest.approx(dense.growth ** (1 / 3))
    hops = [dense.value([("Cdag", i), ("N", i + 1), ("C", i + 2)]) for i in range(3)]
    assert state.expect("Cdag N C") == pytest.approx(hops)
    assert state.expect("(-1)^i Cdag N C") == pytest.approx(np.tile(hops, 2) * (-1) ** np.arange(6))
    assert state.expect("C") == pytest.approx([0] * 3)
    tail = sum(
        0.4 ** (r - 1) * dense.value([("Cdag", i), ("C", i + r)]) / 3
        for i in range(3)
        for r in range(1, 30)
    )
    assert state.expect(am.local("Cdag (0.4 I)* C")) == pytest.approx(tail)
    assert state.expect(am.pairs("Cdag C", "0.4^(r - 1)")) == pytest.approx(tail)
    bonds, values = state.bond_values("Cdag C", shell=2)
    assert values == pytest.approx([dense.value([("Cdag", i), ("C", j)]) for i, j in bonds])


def test_correlations_of_a_random_state(fermions):
    state, dense = fermions
    distances = [-7, -1, 0, 1, 2, 5, 31, 200]

    def table(factors):
        return np.array([[dense.value(factors(i, i + d)) for d in distances] for i in range(3)])

    hops = table(lambda i, j: [("Cdag", i), ("C", j)])
    assert state.correlations("Cdag", "C", distances=distances) == pytest.approx(hops, abs=1e-11)
    both = state.correlations("Cdag C + h.c.", distances=distances)
    assert both == pytest.approx(2 * hops.real, abs=1e-11)
    pairs = table(lambda i, j: [("Cdag", i), ("Cdag", i + 1), ("C", j), ("N", j + 1), ("C", j + 2)])
    found = state.correlations("Cdag Cdag", "C N C", distances=distances)
    assert found == pytest.approx(pairs, abs=1e-11)
    means = table(lambda i, _: [("N", i)]) * table(lambda _, j: [("N", j)])
    connected = table(lambda i, j: [("N", i), ("N", j)]) - means
    found = state.correlations("N", distances=distances, connected=True)
    assert found == pytest.approx(connected, abs=1e-11)


@pytest.mark.parametrize("operators", [("N",), ("Cdag", "C"), ("Cdag C + h.c.",), ("N N", "N")])
def test_the_structure_factor_is_the_sum_of_the_correlations(fermions, operators):
    state, distances = fermions[0], np.arange(-400, 401)
    connected = state.correlations(*operators, distances=distances, connected=True).mean(axis=0)
    momenta, values = state.structure_factor(*operators, momenta=[0, 0.7, "2 pi / 3", "pi"])
    assert values == pytest.approx(np.exp(1j * np.outer(momenta, distances)) @ connected, abs=1e-9)


@pytest.mark.parametrize("conserve", [None, "Sz", {"S": 0}])
def test_the_aklt_state(conserve):
    state = aklt(conserve)
    assert (state.cell, state.bonds, state.growth) == (1, [2], pytest.approx(3))
    assert state.expect(am.local(SS)) == pytest.approx(-4 / 3)
    assert state.entropy() == pytest.approx([math.log(2)])
    assert state.correlation_length == pytest.approx(1 / math.log(3))
    far = np.array([1, 2, 40, 10**12])
    assert state.correlations("Sz", distances=far)[0] == pytest.approx(
        4 / 3 * (-1 / 3) ** far, 1e-9, 0
    )
    for axis in "xz":
        string = state.correlations(f"S{axis}", string=f"I - 2 S{axis}^2", distances=far)
        assert string[0] == pytest.approx([-4 / 9] * 4)
    q, values = state.structure_factor("Sz")
    assert values == pytest.approx(2 * (1 - np.cos(q)) / (5 + 3 * np.cos(q)))


def test_the_spectrum_and_the_lengths_by_charge():
    state = aklt("Sz")
    assert state.spectrum_by_charge() == {
        (-0.5,): pytest.approx([0.5]),
        (0.5,): pytest.approx([0.5]),
    }
    lengths = state.correlation_lengths()
    assert [lengths[0,], lengths[1,]] == pytest.approx([1 / math.log(3)] * 2)


@pytest.mark.parametrize(
    ("text", "cell", "growth", "profile"),
    [
        ("(|0> + |1> |0>)*", 1, GOLDEN, [1 / (1 + GOLDEN**2)]),
        ("|0>* |1> |0>*", 1, 1, [0]),
        ("(|1> |0> |0>)*", 3, 1, [1, 0, 0]),
        ("(|1> |0> |0> |0> |0>)* |1>", 5, 1, [1, 0, 0, 0, 0]),
        ("|0>* + (2 |1>)*", 1, 4, [1]),
        ("|0>* + (2 |1>)* - (2 |1>)*", 1, 1, [0]),
        ("(|0> + (1 + (-1)^i) |1>)*", 2, math.sqrt(5), [0.8, 0]),
    ],
)
def test_patterns(text, cell, growth, profile):
    state = pickle.loads(pickle.dumps(am.pattern(text).mps(QUBITS)))
    assert (state.cell, state.growth) == (cell, pytest.approx(growth))
    assert state.expect("P1") == pytest.approx(profile, abs=1e-12)


def test_hard_squares_on_a_cylinder_count_as_the_transfer_matrix_does():
    rules = [(0, 0, "|1>", 1, 1), *((up, left, "|0>", 0, 0) for up in (0, 1) for left in (0, 1))]
    state = am.Agent(rules, initial=[0], final=[0, 1]).mps(am.Grid("qubit", ("infinite", 3)))
    rows = [row for row in range(8) if not row & row >> 1]
    largest = np.linalg.eigvalsh([[float(not a & b) for a in rows] for b in rows]).max()
    assert state.growth**3 == pytest.approx(largest)


@pytest.mark.parametrize(
    ("text", "conserve", "cause"),
    [
        ("|0>* + |1>*", None, "several vacua"),
        ("(|0> |1>)* + (|1> |0>)*", "Sz", "several vacua"),
        ("(|0> + |1>)* + (|0> - |1>)*", None, "several vacua"),
        ("(|0> + |1> |0>)*", "Sz", "no definite Sz"),
        ("|0>* - |0>*", None, "is zero"),
        ("I* X I*", None, "is an operator"),
        ("(i |0> + |1>)*", None, "no period"),
    ],
)
def test_what_is_no_single_state_is_refused(text, conserve, cause):
    with pytest.raises(am.AutompsError, match=cause):
        am.pattern(text).mps(am.Chain("qubit", "infinite", conserve=conserve))


def test_a_window_has_the_bulk_and_the_sector(fermions):
    state, chain = fermions[0], am.Chain("fermion", 120, conserve={"N": 40})
    if state.sector:
        assert state.sector == {"N": Fraction(1, 3)}
        assert state.window(chain).sector == {"N": 40}
        with pytest.raises(am.AutompsError, match="no window"):
            state.window(am.Chain("fermion", 120, conserve={"N": 80}))
    hops = state.window(120).expect("Cdag C")[60:63]
    assert hops == pytest.approx(state.expect("Cdag C"), abs=1e-6)


def test_tenpy_in_and_out(fermions):
    pytest.importorskip("tenpy")
    state, dense = fermions
    theirs = state.to_tenpy()
    assert theirs.bc == "infinite" and abs(theirs.norm_test()).max() < 1e-10
    assert theirs.expectation_value_term([("Cd", 1), ("C", 6)]) == pytest.approx(
        dense.value([("Cdag", 1), ("C", 6)])
    )
    assert np.roll(theirs.entanglement_entropy(), -1) == pytest.approx(state.entropy())
    back = am.InfiniteMPS.from_tenpy(theirs)
    assert back.sector == state.sector
    assert back.expect("Cdag I C") == pytest.approx(state.expect("Cdag I C"))


def test_a_state_fits_a_tenpy_model():
    tenpy = pytest.importorskip("tenpy")
    model = tenpy.SpinChain({"L": 2, "S": 1, "bc_MPS": "infinite", "conserve": "Sz"})
    assert model.H_MPO.expectation_value(aklt().to_tenpy(model.lat)) == pytest.approx(-4 / 3)
    neel = tenpy.MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    assert am.InfiniteMPS.from_tenpy(neel).expect("Sz") == pytest.approx([1, -1])
    with pytest.raises(am.AutompsError, match=r"InfiniteMPS\.from_tenpy"):
        am.MPS.from_tenpy(neel)


@pytest.mark.parametrize(
    ("conserve", "sector"),
    [
        ({"N": "7/8", "Sz": 0}, {"N": Fraction(7, 8), "Sz": 0}),
        ({"N": 2 / 3}, {"N": Fraction(2, 3)}),
        ({"N": Fraction(1, 5), "sz": -0.1}, {"N": Fraction(1, 5), "Sz": Fraction(-1, 10)}),
        ({"N": "3 length / 4 + 2"}, {"N": Fraction(3, 4)}),
    ],
)
def test_fillings_as_people_write_them(conserve, sector):
    for line in (
        am.Chain("electron", length=math.inf, conserve=conserve, periodic=True),
        am.Grid("electron", ["Infinite", 3], conserve=conserve, periodic=True),
    ):
        assert pickle.loads(pickle.dumps(line)).sector == sector
        assert "infinite" in repr(line)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: am.Grid("qubit", (4, "infinite")), "only the rows"),
        (lambda: am.Chain("qubit", "infinite", order="folded"), "no `order`"),
        (lambda: am.Chain("fermion", "infinite", conserve={"N": 0.3333}), 'such as "1/3"'),
        (lambda: am.Chain("spin-1", "infinite", conserve={"S": 1}), "S must be 0"),
        (lambda: am.Chain("fermion", "infinite", charges={"P": "i N"}), "do not repeat"),
        (lambda: len(QUBITS), "infinite"),
        (lambda: aklt().sample(2), "`sample` needs a finite number of sites"),
        (lambda: am.local("Z").mpo(QUBITS).dense(), "`dense` needs a finite number of sites"),
        (lambda: am.MPS.random(QUBITS, 2), "finite chain"),
        (lambda: am.MPS.product(QUBITS, "0"), "InfiniteMPS.product"),
        (lambda: am.local("Z").pepo(QUBITS), "infinite"),
        (lambda: am.pattern("|0>*").peps(QUBITS), "infinite"),
        (lambda: am.pattern("|0>*").diagram(QUBITS), "infinite"),
        (lambda: aklt().correlations("Sz", distances=[0.5]), "whole number"),
        (lambda: aklt().correlations("Sz", string="Sz", connected=True), "no connected part"),
        (lambda: aklt().expect(am.local("Z").mpo(QUBITS)), "differ"),
    ],
)
def test_refusals(attempt, cause):
    with pytest.raises(am.AutompsError, match=cause):
        attempt()
