import math
import pickle

import numpy as np
import pytest
from dense_states import chains, matrices, noise, ranks, seeds, vectors
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import automps as am


def close(actual, wanted):
    assert_allclose(actual, wanted, rtol=0, atol=1e-11 * max(1, np.abs(wanted).max()))


@given(chains(), seeds)
def test_dense_round_trip_has_the_least_bonds(chain, rng):
    (vector,) = vectors(chain, rng, 1)
    state = am.MPS.from_dense(chain, vector)
    close(state.dense(), vector)
    assert state.bonds == ranks(vector, [site.dimension for site in chain.sites])
    close(am.MPS.from_tensors(chain, state.tensors()).dense(), vector)
    close(pickle.loads(pickle.dumps(state)).dense(), vector)


@given(chains(), seeds)
def test_sums_norms_and_overlaps(chain, rng):
    u, v = vectors(chain, rng, 2)
    a, b = am.MPS.from_dense(chain, u), am.MPS.from_dense(chain, v)
    mixed = np.float64(2) * a - b * 0.5j + a / 4
    wanted = 2.25 * u - 0.5j * v
    close(mixed.dense(), wanted)
    close(mixed.norm(), np.linalg.norm(wanted))
    close(mixed.overlap(b), np.vdot(wanted, v))
    close(np.exp(b.log_overlap(mixed)), np.vdot(v, wanted))
    close(mixed.normalize().dense(), wanted / np.linalg.norm(wanted))
    assert (a - a).norm() < 1e-13 * a.norm()
    close(sum([0 * a, b]).dense(), v)


@settings(max_examples=40)
@given(chains(shorter=2), seeds)
def test_operator_algebra(chain, rng):
    x, y = matrices(chain, rng, 2)
    (v,) = vectors(chain, rng, 1)
    a, b = am.MPO.from_dense(chain, x), am.MPO.from_dense(chain, y)
    state = am.MPS.from_dense(chain, v)
    close(a.dense(), x)
    close((3 * a - 1j * b).dense(), 3 * x - 1j * y)
    close(a.adjoint().dense(), x.conj().T)
    close(a.trace(), np.trace(x))
    close(a.norm(), np.linalg.norm(x))
    close((a @ state).dense(), x @ v)
    close(state.expect(a), np.vdot(v, x @ v) / np.vdot(v, v))
    close(a.canonical(rng.integers(len(chain))).dense(), x)
    close(a.overlap(b), np.vdot(x, y))
    (a, _), (b, _) = a.compress(bond=4), b.compress(bond=5)
    close((a @ b.adjoint()).dense(), a.dense() @ b.dense().conj().T)
    product = np.ones((1, 1, 1))
    for tensor in a.tensors():
        product = np.einsum("abl,lcdr->acbdr", product, tensor)
        product = product.reshape(len(product) * tensor.shape[1], -1, tensor.shape[3])
    close(product[:, :, 0], a.dense())


def test_sums_and_products_of_operators_are_least_and_can_be_solved():
    chain = am.Chain("spin-1/2", 8)
    exchange, spin = am.local("X X + Y Y + Z Z").mpo(chain), am.local("Z").mpo(chain)
    assert (exchange + exchange).bonds == exchange.bonds
    assert max((spin @ spin @ spin).bonds) == 4
    assert (exchange @ spin - spin @ exchange).norm() == 0
    total = 1e-3 * (spin @ spin) - exchange / 7 + 2 * exchange.canonical(3)
    lowest = np.linalg.eigvalsh(total.dense())[0]
    assert am.dmrg(total, bond=16).energy == pytest.approx(lowest, rel=1e-9)


def test_operators_on_large_sites():
    chain = am.Chain("boson-35", 2, conserve="N")
    hop = am.local("Bdag B + 2 B Bdag").mpo(chain)
    matrix = hop.dense()
    assert am.MPO.from_dense(chain, matrix).bonds == [2]
    close(hop.overlap(hop.adjoint()), np.vdot(matrix, matrix.T))


@given(chains(), seeds)
def test_canonical_form(chain, rng):
    u, v = vectors(chain, rng, 2)
    center = rng.integers(len(chain))
    state = (am.MPS.from_dense(chain, u) + am.MPS.from_dense(chain, v)).canonical(center)
    close(state.dense(), u + v)
    for site, tensor in enumerate(state.tensors()):
        if site != center:
            rule = "lsa,lsb->ab" if site < center else "asr,bsr->ab"
            gram = np.einsum(rule, tensor.conj(), tensor)
            close(gram, np.eye(len(gram)))


@settings(max_examples=30)
@given(chains(shorter=1), seeds, st.integers(1, 4), st.sampled_from([0.01, 0.3, 0.7]))
def test_compression_reports_its_true_error(chain, rng, bond, tolerance):
    state = am.MPS.from_dense(chain, vectors(chain, rng, 1)[0])
    operator = am.MPO.from_dense(chain, matrices(chain, rng, 1)[0])
    for whole in state, operator:
        capped, loose = whole.compress(bond=bond), whole.compress(tolerance=tolerance)
        assert max(capped[0].bonds, default=1) <= bond
        assert loose[1] <= tolerance
        for small, error in capped, loose:
            close(error, np.linalg.norm(small.dense() - whole.dense()) / whole.norm())
    assert (state + state).compress()[0].bonds == state.bonds


def test_a_tiny_compression_error_is_accurate():
    chain = am.Chain("qubit", 6)
    state = am.MPS.product(chain, "0") + 1e-11 * am.MPS.product(chain, "1")
    assert state.compress()[0].bonds == [2] * 5
    assert state.compress(bond=1)[1] == pytest.approx(1e-11, rel=1e-6, abs=0)


@given(seeds, st.integers(1, 5))
def test_trace_closed_states(rng, length):
    chain = am.Chain("qubit", length)
    states, wanted = [], []
    for _ in range(2):
        bonds = rng.integers(1, 4, length)
        tensors = [noise(rng, bonds[i - 1], 2, bonds[i]) for i in range(length)]
        product = np.eye(bonds[-1])
        for tensor in tensors:
            product = np.tensordot(product, tensor, 1)
        states.append(am.MPS.from_tensors(chain, tensors, closure="trace"))
        wanted.append(np.trace(product, axis1=0, axis2=-1).ravel())
    (a, b), (u, v) = states, wanted
    (x,) = matrices(chain, rng, 1)
    assert (a + b).closure == a.normalize().closure == "trace"
    close((a - 2j * b).dense(), u - 2j * v)
    close((a + b.canonical()).dense(), u + v)
    close(a.overlap(b), np.vdot(u, v))
    close(a.normalize().dense(), u / np.linalg.norm(u))
    close(a.expect(am.MPO.from_dense(chain, x)), np.vdot(u, x @ u) / np.vdot(u, u))
    close(a.diagram().mps(chain).dense(), u)


@pytest.mark.parametrize("length", [3, 4, 7, 60])
@pytest.mark.parametrize("conserve", [None, "Sz"])
def test_aklt_on_a_ring(length, conserve):
    side, flip = math.sqrt(1 / 3), math.sqrt(2 / 3)
    edges = [("a", f"{flip} |0>", "b"), ("b", f"-{flip} |2>", "a")]
    edges += [("a", f"-{side} |1>", "a"), ("b", f"{side} |1>", "b")]
    chain = am.Chain("spin-1", length, periodic=True, conserve=conserve)
    state = am.Automaton(edges, closure="trace").mps(chain)
    axes = ("Sx", "Sy", "Sz")
    square = " + ".join(f"{a}@{b} {a}@{b}" for a in axes for b in axes)
    hamiltonian = am.local(f"Sx Sx + Sy Sy + Sz Sz + 1/3 ({square})")
    assert state.expect(hamiltonian) == pytest.approx(-2 * length / 3, rel=1e-12)
    assert state.variance(hamiltonian) < 1e-20
    assert state.norm() ** 2 == pytest.approx(1 + 3 * (-1 / 3) ** length, rel=1e-12)


def test_trace_closed_operator():
    chain = am.Chain("qubit", 7)
    edges = [("free", "P0", "free"), ("free", "P1", "held"), ("held", "P0", "free")]
    ring = am.Automaton(edges, closure="trace").mpo(chain)
    allowed = np.array([not n & (n >> 1 | n << 6) & 127 for n in range(128)], float)
    (v,) = vectors(chain, np.random.default_rng(1), 1)
    state = am.MPS.from_dense(chain, v)
    close(ring.dense(), np.diag(allowed))
    close([ring.trace(), ring.norm() ** 2, ring.overlap(ring)], [29] * 3)
    close((ring @ ring - 3 * ring).dense(), -2 * np.diag(allowed))
    close((ring @ state).dense(), allowed * v)
    close(state.expect(ring), np.vdot(v, allowed * v) / np.vdot(v, v))
    close(ring.diagram().mpo(chain).dense(), np.diag(allowed))


def test_a_long_state_does_not_overflow():
    length = 5000
    chain = am.Chain("qubit", length)
    state = am.pattern("(3 |0>)* |1> (3 |0>)*").mps(chain)
    log_norm = (length - 1) * math.log(3) + math.log(length) / 2
    energy = length - 2 + 4 * (length - 1) / length
    assert state.log_norm() == pytest.approx(log_norm, rel=1e-14)
    assert state.log_overlap(state) == pytest.approx(2 * log_norm, rel=1e-14)
    assert state.expect(am.local("X X + Y Y + Z")) == pytest.approx(energy, rel=1e-12)
    with pytest.raises(am.AutompsError, match="log_norm"):
        state.norm()


def test_a_branch_that_falls_far_behind_still_counts():
    half = [np.diag([10.0, 0])[:, None] * [[1], [0]] + np.diag([0, 1.0])[:, None] * [[0], [1]]]
    tensors = half * 400 + [half[0][::-1, ::-1, ::-1]] * 400
    tensors[0], tensors[-1] = tensors[0].sum(0, keepdims=True), tensors[-1].sum(2, keepdims=True)
    cat = am.MPS.from_tensors(am.Chain("qubit", 800), tensors)
    assert cat.log_norm() == pytest.approx(400 * math.log(10) + math.log(2) / 2, rel=1e-14)
    close(cat.entropy(), math.log(2))


def test_overlap_far_below_the_smallest_float():
    chain = am.Chain("qubit", 1500)
    tilted = am.MPS.product(chain, [[0.6, 0.8]])
    assert tilted.log_overlap(am.MPS.product(chain, "0")) == pytest.approx(1500 * math.log(0.6))


def test_trace_counts_strings_without_neighbouring_ones():
    projector = am.pattern("(P0 + P1 P0)* P1?").mpo(am.Chain("qubit", 1000))
    fibonacci = [0, 1]
    while len(fibonacci) <= 1002:
        fibonacci.append(fibonacci[-1] + fibonacci[-2])
    assert projector.trace() == pytest.approx(fibonacci[1002], rel=1e-11)
    assert projector.log_norm() == pytest.approx(math.log(fibonacci[1002]) / 2, rel=1e-13)
    assert am.pattern("(P0 + P1 P0)* P1?").mpo(am.Chain("qubit", 40)).trace() == fibonacci[42]
    identity = am.pattern("I*").mpo(am.Chain("qubit", 2000))
    assert (-identity).log_trace() == pytest.approx(2000 * math.log(2) + math.pi * 1j)
    with pytest.raises(am.AutompsError, match="log_trace"):
        identity.trace()


def test_product_and_random_states():
    chain = am.Chain("qubit", 8, conserve="Sz")
    for neel in "01", "up down", ["up", 1], "|0> |1>", [[1, 0], [0, 1]]:
        assert np.flatnonzero(am.MPS.product(chain, neel).dense()).tolist() == [0b01010101]
    state = am.MPS.random(chain, 6, sector={"Sz": 1}, seed=3)
    assert state.sector == {"Sz": 1}
    assert 1 < max(state.bonds) <= 6
    close([np.linalg.norm(state.dense()), state.expect("Sz").sum()], [1, 1])
    assert np.array_equal(state.dense(), am.MPS.random(chain, 6, sector={"Sz": 1}, seed=3).dense())
    assert abs(state.overlap(am.MPS.random(chain, 6, sector={"Sz": 1}, seed=4))) < 0.99


FREE, FIXED = am.Chain("qubit", 4), am.Chain("qubit", 4, conserve="Sz")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: am.pattern("(|0> |0> |0>)*").mps(FREE), "zero"),
        (lambda: am.pattern("|0>* - |0>{4}").mps(FREE), "zero"),
        (lambda: am.pattern("|0>* + |1>*").mps(FIXED), "Sz"),
        (lambda: am.MPS.product(FIXED, "0") + am.MPS.product(FIXED, "1"), "Sz = 2.*Sz = -2"),
        (lambda: am.MPS.product(FIXED, [[1, 1]]), "mixes sectors"),
        (lambda: am.MPS.from_dense(FIXED, np.ones(16)), "mixes sectors"),
        (lambda: am.MPO.from_dense(FIXED, np.ones((16, 16))), "mixes sectors"),
        (lambda: am.MPS.from_dense(FREE, np.ones(15)), "16 amplitudes"),
        (lambda: am.MPS.from_dense(FREE, np.full(16, np.nan)), "not finite"),
        (lambda: am.MPS.from_tensors(FREE, np.ones((4, 2, 2, 2))), "trace"),
        (lambda: am.MPS.product(FREE, [[1e200, 1]]).dense(), "too large"),
        (lambda: am.MPS.random(am.Chain("qubit", 100), 10**7), "GB"),
        (lambda: am.MPS.product(FREE, "02"), "site 1"),
        (lambda: am.MPS.product(FREE, "0").overlap(am.MPS.product(FIXED, "0")), "Sz"),
        (lambda: (0 * am.MPS.product(FREE, "0")).expect("Z"), "zero"),
        (lambda: am.MPS.product(FREE, "0") * np.inf, "not finite"),
        (lambda: am.MPS.product(FREE, "0").compress(bond=0), "bond"),
        (lambda: am.MPS.product(am.Chain("qubit", 27), "0").dense(), "limit"),
        (lambda: am.local("Z").mpo(am.Chain("qubit", 15)).dense(), "limit is 16384"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(am.AutompsError, match=message):
        attempt()


@settings(max_examples=25)
@given(chains(shorter=2).filter(lambda c: c.conserved or not c.has_fermions), seeds)
def test_an_operator_comes_back_from_its_tensors(chain, rng):
    (matrix,) = matrices(chain, rng, 1)
    tensors = am.MPO.from_dense(chain, matrix).tensors()
    close(am.MPO.from_tensors(chain, tensors).dense(), matrix)


def test_operator_tensors_closed_by_the_trace():
    tensors = np.random.default_rng(0).normal(size=(3, 2, 2, 2, 2))
    wanted = np.einsum("aijb,bklc,cmna->ikmjln", *tensors).reshape(8, 8)
    close(am.MPO.from_tensors(am.Chain("qubit", 3), tensors, closure="trace").dense(), wanted)


def test_an_odd_expression_has_a_value_in_a_state_of_both_parities():
    chain = am.Chain("fermion", 2)
    both, even = am.MPS.product(chain, [[3, 4], 0]), am.MPS.product(chain, "11")
    assert both.expect(am.pattern("C I")) == pytest.approx(12 / 25)
    assert even.expect(am.pattern("(C + N) I")) == pytest.approx(1)
    with pytest.raises(am.AutompsError, match="odd"):
        both.expect(am.pattern("(C + N) I"))


def test_a_loaded_state_has_a_public_chain(tmp_path):
    for name, chain in {"chain": am.Chain("qubit", 4), "grid": am.Grid("qubit", (2, 2))}.items():
        am.save(tmp_path / f"{name}.h5", am.MPS.product(chain, "01"))
        loaded = am.load(tmp_path / f"{name}.h5").chain
        assert type(loaded) is type(chain)
        assert loaded == chain


@pytest.mark.parametrize(
    "call",
    [
        lambda state, operator: am.MPS(state.tensors()),
        lambda state, operator: am.MPO(am.local("Z"), state.chain),
        lambda state, operator: state / 0,
        lambda state, operator: state * state,
        lambda state, operator: state - 2,
        lambda state, operator: operator + state,
        lambda state, operator: operator @ am.pattern("|0>*"),
        lambda state, operator: am.MPO.from_tensors(state.chain, state.tensors()),
    ],
)
def test_misuse_gets_a_message(call):
    chain = am.Chain("qubit", 3)
    with pytest.raises(am.AutompsError):
        call(am.MPS.product(chain, "0"), am.local("Z").mpo(chain))
