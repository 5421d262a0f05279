"""Whatever order the MPS takes, every result is that of the plain order."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import cut_ranks, dense_terms

import automps as am

KINDS = ["fermion", "electron", "qubit", "fermion", "fermion"]
ORDERS = st.permutations(range(5))
CONSERVED = st.sampled_from([None, "N"])
OPERATORS = [
    am.local("(1 + i) N + (0.3j Cdag C + h.c.) + x Z"),
    am.local("N (0.5 I)* N + Cdagup I C"),
    am.pairs("Cdag C + 2 Cdagup C + C Cdagdn", "(i + 1) / r"),
    am.pairs("Cdag C", "1 + 1j*j", shell=2).adjoint() - 2,
    am.clusters("Cdag N C", [[0, 4], [0, 0], [0, 3]], "1 + i"),
    am.terms("0.7 C4 Cdagdn1 Z2 \n 2j Cdag3 Cup1 Cdag0 C4 N0 + h.c."),
]


def chains(order, conserve=None, periodic=True):
    options = {"periodic": periodic, "conserve": conserve}
    return am.Chain(KINDS, 5, **options), am.Chain(KINDS, 5, order=order, **options)


def random_vector(chain, seed):
    """Complex, and without a definite parity unless N is conserved."""
    sector = {"N": 3} if chain.conserved else None
    real, imaginary = (am.MPS.random(chain, 5, sector=sector, seed=seed + k) for k in (0, 1))
    return real.dense() + 1j * imaginary.dense()


@settings(max_examples=6)
@given(ORDERS, CONSERVED)
def test_every_kind_of_operator_has_the_same_matrix(order, conserve):
    whole = am.pattern("Cdag I* C I*").adjoint()
    for operator in *OPERATORS, whole:
        plain, ordered = chains(order, conserve, periodic=operator is not whole)
        assert np.allclose(operator.mpo(ordered).dense(), operator.mpo(plain).dense())


def test_the_tensors_really_take_the_order():
    order, terms = [3, 0, 4, 2, 1], [(0.7, [("Cdag", 4), ("Cup", 1)]), (2, [("C", 0), ("Cdag", 3)])]
    moved = [(w, [(name, order.index(site)) for name, site in factors]) for w, factors in terms]
    kinds = [KINDS[site] for site in order]
    operator = am.terms(terms).mpo(chains(order)[1])
    along = am.MPO.from_tensors(am.Chain(kinds, 5), operator.tensors())
    assert np.allclose(along.dense(), dense_terms(kinds, moved))
    assert np.allclose(operator.dense(), dense_terms(KINDS, terms))
    assert operator.bonds == cut_ranks(dense_terms(kinds, moved), [2, 2, 2, 2, 4])


@settings(max_examples=5)
@given(ORDERS, CONSERVED)
def test_matrices_go_in_and_out_in_the_numbering(order, conserve):
    plain, ordered = chains(order, conserve)
    ours, theirs = (sum(OPERATORS[4:6]).mpo(chain) for chain in (ordered, plain))
    sector = {"N": 3} if conserve else None
    matrix = theirs.sparse(sector).toarray()
    assert np.array_equal(ours.basis(sector), theirs.basis(sector))
    assert np.allclose(ours.sparse(sector).toarray(), matrix)
    linear = pickle.loads(pickle.dumps(ours.linear_operator(sector)))
    assert np.allclose(linear @ matrix[:, -1], matrix @ matrix[:, -1])
    assert (am.MPO.from_dense(ordered, theirs.dense()) - ours).norm() < 1e-10
    assert (am.MPO.from_tensors(ordered, ours.tensors()) - ours).norm() < 1e-10


@settings(max_examples=10)
@given(ORDERS, CONSERVED, st.integers(0, 99))
def test_states_have_the_same_amplitudes(order, conserve, seed):
    plain, ordered = chains(order, conserve)
    vector = random_vector(plain, seed)
    state = am.MPS.from_dense(ordered, vector)
    assert np.allclose(state.dense(), vector)
    assert np.allclose(state.reordered().dense(), vector)
    assert np.allclose(am.MPS.from_dense(plain, vector).reordered(order).dense(), vector)
    image = OPERATORS[2].mpo(ordered) @ state
    assert np.allclose(image.dense(), OPERATORS[2].mpo(plain).dense() @ vector)
    for sample in state.sample(6):
        amplitude = vector.reshape(2, 4, 2, 2, 2)[tuple(sample)]
        assert amplitude != 0
        assert np.isclose(state.amplitude(sample), amplitude)


@settings(max_examples=10)
@given(ORDERS)
def test_written_states_are_in_the_numbering(order):
    makers = [
        lambda chain: am.MPS.product(chain, [1, "up", [0.6, 0.8j], 1, 1]),
        lambda chain: am.MPS.product(chain, [[1, 2], [1, 2, 3, 4], 0, [3, 1], 1]),
        am.pattern("|0>* ((1 + i) |1>) |0>* |1> |0>* + 2 |1> |3> |1>*").mps,
    ]
    for make in makers:
        assert np.allclose(*(make(chain).dense() for chain in chains(order)))
    assert np.allclose(*(makers[0](chain).dense() for chain in chains(order, "N")))


@settings(max_examples=5)
@given(ORDERS, CONSERVED)
def test_measurements_are_in_the_numbering(order, conserve):
    vector = random_vector(chains(order, conserve)[0], 0)
    plain, ordered = (am.MPS.from_dense(chain, vector) for chain in chains(order, conserve))
    for measure in [
        lambda state: state.expect("N"),
        lambda state: state.expect("i Cdag C"),
        lambda state: state.expect(np.diag([1.0, 5])),
        lambda state: state.expect(OPERATORS[3]),
        lambda state: state.variance(OPERATORS[0]),
        lambda state: state.correlations("Cdag", "C"),
        lambda state: state.correlations("N", sites=[4, [0, 1], 0], connected=True),
        lambda state: state.one_particle_density(),
        lambda state: state.correlations("Cdag C + N N"),
        lambda state: state.bond_values("Cdag C", shell=2)[1],
        lambda state: state.structure_factor("N")[1],
        lambda state: state.region_entropy([1, 2]),
        lambda state: state.site_entropy(),
        lambda state: state.mutual_information(),
        lambda state: state.density_matrix([3, 0, 1]),
    ]:
        assert np.allclose(measure(ordered), measure(plain), equal_nan=True)


def t_j(**keys):
    hopping = "-(Cdagup Cup + Cdagdn Cdn + h.c.) + 0.4 (Sx Sx + Sy Sy + Sz Sz)"
    tables = {"sites": "t-J", "shape": [2, 1], "lattice": "kagome", "conserve": {"N": 4, "S": 0}}
    tables["hamiltonian"] = {"pairs": {"operators": hopping, "shell": 1, "coupling": "1 + i/7"}}
    tables["measure"] = {"profiles": "N", "correlations": [["Cdagup", "Cup"], ["Sz", "Sz"]]}
    return am.Model(tables | keys)


def test_a_run_under_total_spin_is_saved_resumed_and_started_from(tmp_path):
    plain, ordered = t_j(), t_j(order=[4, 1, 5, 0, 3, 2])
    right = plain.solve(out=tmp_path / "plain.h5")
    ordered.solve(out=tmp_path / "run.h5", bond=2, search="off")
    found = ordered.solve(resume=tmp_path / "run.h5", bond=40)
    stored = am.load(tmp_path / "run.h5").state
    assert found.energy == pytest.approx(right.energy)
    assert list(stored.chain.order) == [4, 1, 5, 0, 3, 2]
    assert abs(np.vdot(stored.dense(), right.state.dense())) == pytest.approx(1)
    np.testing.assert_allclose(*(numbers(m.measure(stored)) for m in (plain, ordered)), atol=1e-7)
    np.testing.assert_allclose(
        *(numbers(ordered.measure(s)) for s in (stored, right.state)), atol=1e-6
    )
    start = t_j(order="auto", state={"file": str(tmp_path / "run.h5")})
    assert np.allclose(start.state().dense(), stored.dense())
    assert start.solve().energy == pytest.approx(right.energy)
    with pytest.raises(am.AutompsError, match="`order` differs"):
        plain.solve(resume=tmp_path / "run.h5")


def numbers(measured):
    matrices = [entry["values"].ravel() for entry in measured["correlations"].values()]
    return np.concatenate([measured["profiles"]["N"], *matrices])


def test_what_follows_the_tensors_refuses_an_order_by_name():
    grid = am.Grid("qubit", (2, 2), order="snake")
    state, operator = am.MPS.random(grid, 2), am.local("Z").mpo(grid)
    for refused in [
        *(
            getattr(one, name)
            for one in (state, operator)
            for name in ("to_tenpy", "to_quimb", "diagram")
        ),
        lambda: am.MPS.from_tenpy(None, chain=grid),
        lambda: am.MPO.from_tenpy(None, chain=grid),
        lambda: am.local("Z").pepo(grid),
        lambda: am.pattern("|0>*").peps(grid),
        lambda: am.dmrg(operator, ansatz="peps", bond=2),
        lambda: state.overlap(state.reordered()),
        lambda: am.pattern("(I + X)*").mpo(am.Chain("qubit", 40, order="folded")),
    ]:
        with pytest.raises(am.AutompsError, match="order"):
            refused()


def test_a_faulty_term_is_named_by_its_sites_and_its_line():
    tables = {"sites": "qubit", "shape": [2, 3], "order": [5, 2, 0, 4, 1, 3], "conserve": {"Sz": 0}}
    tables["hamiltonian"] = {"terms": ["Sz0 Sz5", "Sp[0, 1] Sp[1, 2] + h.c."]}
    with pytest.raises(am.AutompsError, match=r"line 2: .*\[1\] S.\[5\].* on sites 1 and 5"):
        am.Model(tables).solve()


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([0, 1, 1, 3], "site 1 stands more than once"),
        ([0, 1, 3], "site 2 stands nowhere"),
        ([0, 1, 2, 4], "from 0 to 3"),
        ("fold", 'Did you mean "folded"'),
        ("auto", "order=H"),
    ],
)
def test_a_bad_order_is_refused(order, message):
    with pytest.raises(am.AutompsError, match=message):
        am.Chain("qubit", 4, order=order)


@settings(max_examples=10)
@given(st.permutations(range(14)))
def test_the_automatic_order_finds_a_hidden_chain(path):
    hamiltonian = am.terms("Z Z", sites=np.column_stack([path[:-1], path[1:]]))
    assert list(am.Chain("qubit", 14, order=hamiltonian).order) in (path, path[::-1])


def test_folding_brings_neighbours_together():
    ring = am.Chain("qubit", 21, periodic=True, order="folded")
    assert abs(np.diff(np.argsort(ring.order)[ring.neighbours()])).max() == 2


def test_the_automatic_order_turns_a_wide_strip_and_leaves_a_ring():
    bonds = am.pairs("Z Z", shell=1)
    assert max(bonds.mpo(am.Grid("qubit", (2, 12), order=bonds)).bonds) == 4
    assert list(am.Chain("qubit", 9, periodic=True, order=bonds).order) == list(range(9))


def test_the_automatic_order_lowers_the_bond_that_is_needed():
    hamiltonian = am.pairs("Sx Sx + Sy Sy + Sz Sz", shell=1)
    errors, exact = [], None
    for order in None, hamiltonian:
        operator = hamiltonian.mpo(am.Grid("spin-1/2", (2, 6), conserve={"Sz": 0}, order=order))
        exact = exact or np.linalg.eigvalsh(operator.sparse().toarray())[0]
        errors.append(am.dmrg(operator, bond=12, search="off").energy - exact)
    assert 0 <= 20 * errors[1] < errors[0]
