"""The algebra of automata, against products of the matrices that define them."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from enumeration import PARAMETERS, drawn, random_row, text, whole_chain_matrix
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import automps as am

ENTRIES = st.sampled_from([0, 0, 0, 1, 1, -1, 0.5, 0.3, 2j])
STRINGS = ["".join(word) for length in range(5) for word in product("01", repeat=length)]


@st.composite
def tuples(draw, trace=True):
    """(W, α, Ω) over the kets 0 and 1, with α = Ω = None for the trace."""
    size = draw(st.integers(1, 3))

    def array(*shape):
        count = int(np.prod(shape))
        return np.reshape(draw(st.lists(ENTRIES, min_size=count, max_size=count)), shape)

    if trace and draw(st.integers(0, 3)) == 3:
        return array(2, size, size), None, None
    return array(2, size, size), array(size), array(size)


def built(definition):
    return am.Automaton.from_tuple(definition[0].shape[1], "01", *definition)


def weight(definition, word):
    matrices, alpha, omega = definition
    total = reduce(np.matmul, [matrices[int(a)] for a in word], np.eye(matrices.shape[1]))
    return np.trace(total) if alpha is None else alpha @ total @ omega


def assert_weights(automaton, function):
    found = {word: w for length in range(5) for word, w in automaton.words(length).items()}
    expected = [function(word) for word in STRINGS]
    np.testing.assert_allclose([found.get(word, 0) for word in STRINGS], expected, atol=1e-9)
    assert automaton("0110") == pytest.approx(complex(function("0110")), abs=1e-9)


@settings(max_examples=25)
@given(tuples(), tuples())
def test_each_operation_gives_the_weights_that_define_it(f, g):
    a, b = built(f), built(g)
    assert_weights(a - 2j * b, lambda w: weight(f, w) - 2j * weight(g, w))
    assert_weights(a & b, lambda w: weight(f, w) * weight(g, w))
    assert_weights(a.reverse(), lambda w: weight(f, w[::-1]))
    assert_weights(a.trim(), lambda w: weight(f, w))
    assert_weights(
        a.concatenate(b),
        lambda w: sum(weight(f, w[:cut]) * weight(g, w[cut:]) for cut in range(len(w) + 1)),
    )


@settings(max_examples=15)
@given(tuples(), tuples(), tuples())
def test_the_laws_hold_for_every_length(f, g, h):
    a, b, c = map(built, (f, g, h))
    empty, letter = am.pattern("|0>{0}"), am.pattern("|0> + 2 |1>")
    p, q = letter.concatenate(a), b.concatenate(letter)
    for left, right in [
        (a + b, b + a),
        (a & (b + c), (a & b) + (c & a)),
        (a.concatenate(b + c), a.concatenate(b) + a.concatenate(c)),
        (a.concatenate(b).concatenate(c), a.concatenate(b.concatenate(c))),
        (a.concatenate(b).reverse(), b.reverse().concatenate(a.reverse())),
        (a.repeat(2), a.concatenate(a)),
        (p.star(), empty + p.concatenate(p.star())),
        ((p + q).star(), p.star().concatenate(q.concatenate(p.star()).star())),
    ]:
        assert left.witness(right) is None


@given(tuples(), tuples())
def test_a_witness_is_a_shortest_word_that_differs(f, g):
    differing = [word for word in STRINGS if abs(weight(f, word) - weight(g, word)) > 1e-12]
    assume(differing)
    word = built(f).witness(built(g))
    assert word in differing
    assert len(word) == len(differing[0])


def test_a_witness_may_be_long_or_tiny():
    assert am.pattern("X*").witness(am.pattern("X{0,300}")) == " ".join("X" * 301)
    assert am.pattern("X + 1e-20 Z").witness(am.pattern("X")) == "Z"
    assert am.pattern("0.1 X + 0.2 X").equivalent(am.pattern("0.3 X"))
    assert not am.pattern("1.0000000001 X").equivalent(am.pattern("X"))


@given(tuples(trace=False), tuples(trace=False), st.sampled_from([1, 1e-20, 1e20]))
def test_minimize_reaches_the_rank_of_the_hankel_matrix(f, g, scale):
    strings = [*STRINGS, *("".join(word) for word in product("01", repeat=5))]
    matrices = [np.kron(np.diag([1, 0]), np.pad(m, (0, 3 - len(m)))) for m in f[0]]
    matrices = [
        m + np.kron(np.diag([0, 1]), np.pad(n, (0, 3 - len(n))))
        for m, n in zip(matrices, g[0], strict=True)
    ]
    alpha, omega = (
        np.concatenate([np.pad(h[k], (0, 3 - len(h[k]))) for h in (f, g)]) for k in (1, 2)
    )
    products = {s: reduce(np.matmul, [matrices[int(a)] for a in s], np.eye(6)) for s in strings}
    hankel = np.array([alpha @ products[u] for u in strings])
    hankel = hankel @ np.array([products[v] @ omega for v in strings]).T
    least = (scale * (built(f) + 3 * built(g) - built(g) - built(g))).minimize()
    assert len(least.states) == np.linalg.matrix_rank(hankel, tol=1e-13 * max(1, abs(hankel).max()))
    assert_weights(least / scale, lambda w: weight(f, w) + weight(g, w))


@pytest.mark.parametrize(("seed", "size"), [(0, 4), (1, 12), (2, 30)])
def test_minimize_sees_through_a_change_of_basis(seed, size):
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(2, size, size)) / size**0.5
    alpha, omega = random.normal(size=(2, size))
    gauge = random.normal(size=(size, size))
    inverse = np.linalg.inv(gauge)
    plain = built((matrices, alpha, omega))
    gauged = built((inverse @ matrices @ gauge, alpha @ gauge, inverse @ omega))
    assert plain.equivalent(gauged)
    least = (plain + gauged).minimize()
    assert len(least.states) == size
    assert_weights(least, lambda w: 2 * weight((matrices, alpha, omega), w))


def test_minimize_keeps_a_tiny_term_beside_a_large_one():
    least = am.pattern("I* (1e20 X X + 1e-20 Z Z + 1e20 X X) I*").minimize()
    assert least.words(2) == pytest.approx({"X X": 2e20, "Z Z": 1e-20}, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("kind", "names"),
    [("qubit", ["X", "Y", "Sp", "I"]), ("fermion", ["C", "Cdag", "C", "Cdag", "N"])],
)
@settings(max_examples=20)
@given(random=st.randoms(use_true_random=True))
def test_product_adjoint_and_mirror_image_are_those_of_the_matrices(kind, names, random):
    def make():
        idle = ("*", ("letter", "I"))
        return "", idle, ("", random_row(random, names, 3, filled=True), idle)

    trees = [drawn(make, 4, even=True) for _ in range(2)]
    a, b = (am.pattern(text(tree), **PARAMETERS) for tree in trees)
    first, second = (whole_chain_matrix(tree, [kind] * 4) for tree in trees)
    mirror = np.zeros((16, 16))
    for bits in product((0, 1), repeat=4):
        swaps = sum(bits) // 2 if kind == "fermion" else 0
        mirror[np.dot(bits, [1, 2, 4, 8]), np.dot(bits, [8, 4, 2, 1])] = (-1) ** swaps
    chain = am.Chain(kind, 4)
    for automaton, expected in [
        (a @ b, first @ second),
        ((a @ b.adjoint()).minimize(), first @ second.conj().T),
        (a.reverse() @ b, mirror @ first @ mirror.T @ second),
    ]:
        np.testing.assert_allclose(automaton.mpo(chain).dense(), expected, atol=1e-8)


@pytest.mark.parametrize("cell", [["fermion"], ["fermion", "qubit"], ["qubit"]])
def test_applying_an_operator_to_a_state_counts_the_fermions_passed(cell):
    chain = am.Chain(cell, 5)
    operator = am.pattern(
        "I* h[i] |1><0| I I* |0><1| I* & (I I + (I + |1><0| + |0><1|) I)* (I + |0><1|)",
        h=range(1, 6),
    )
    state = am.pattern("(i |0> + 2 |1> + |0>)*")
    expected = operator.mpo(chain).dense() @ state.mps(chain).dense()
    np.testing.assert_allclose((operator @ state).mps(chain).dense(), expected, atol=1e-9)


def test_signs_follow_the_sites_and_not_the_names():
    lowering = np.array([[0, 1], [0, 0]])
    fermion = am.Chain(am.Site("f", 2, {"A": lowering}, parity=[0, 1]), 2)
    boson = am.Chain(am.Site("b", 2, {"C": lowering}), 2)
    for name, chain in (("A", fermion), ("C", boson)):
        pair = am.pattern(f"{name} {name}")
        expected = pair.mpo(chain).dense().T
        np.testing.assert_allclose(pair.adjoint().mpo(chain).dense(), expected)
        np.testing.assert_allclose(pair.adjoint().diagram(chain).mpo(chain).dense(), expected)
        with pytest.raises(am.AutompsError, match="made without sites"):
            pair.adjoint().diagram(2).mpo(chain)
    with pytest.raises(am.AutompsError, match="made without sites"):
        (am.pattern("A A") @ am.pattern("A† A†")).diagram(2).mpo(fermion)


def test_a_long_history_is_replayed_without_recursion():
    hop = am.pattern("Cdag C + h.c.")
    total = hop
    for _ in range(1500):
        total = -total
    chain = am.Chain("fermion", 2)
    np.testing.assert_allclose(total.mpo(chain).dense(), hop.mpo(chain).dense())


def test_expanding_compares_operators_and_not_names():
    flips, ladder = am.pattern("I* (X X + Y Y) I*"), am.pattern("2 I* (Sp Sm + h.c.) I*")
    assert not flips.equivalent(ladder)
    assert flips.expand("qubit").equivalent(ladder.expand("qubit"))
    hop = am.pattern("Cdag C + h.c.").expand("fermion")
    assert hop.equivalent(am.pattern("Cdag C - C Cdag").expand("fermion"))
    flipped = am.pattern("X*") @ am.pattern("|0>* |1> |0>*")
    assert flipped.expand("qubit").words(2) == {"01": 1, "10": 1}
    with pytest.raises(am.AutompsError, match="expand"):
        flipped("01")


def test_formulas_are_compared_by_their_form_or_not_at_all():
    assert am.pattern("(i X)*").equivalent(am.pattern("(i X)* (i X) + X{0}"))
    assert am.pattern("X (i X)").witness(am.pattern("X (2*i X)")) == "X X"
    with pytest.raises(am.AutompsError, match="different formulas"):
        am.pattern("(2*i X)*").equivalent(am.pattern("((i + i) X)*"))


def test_the_complement_holds_exactly_the_other_words():
    ambiguous = am.pattern("(|0> + |1>)* |1> |1> (|0> + |1>)*")
    assert_weights(ambiguous.complement(), lambda w: "11" not in w)
    assert_weights(am.pattern("|0>*").complement("01"), lambda w: "1" in w)
    difference = am.pattern("(|0> + |1>)* - |0>* |1> |0>*")
    assert_weights(difference.complement(), lambda w: w.count("1") == 1)
    with pytest.raises(am.AutompsError, match="unweighted"):
        am.pattern("(2 |0>)*").complement()


def test_state_names_survive():
    edges = [("none", 0, "none"), ("none", 1, "one"), ("one", 0, "one"), ("one", 1, "lost")]
    w = am.Automaton(edges, initial="none", final="one", states=["none", "one", "lost"])
    assert w.trim().states == w.minimize().states == w.trim().reverse().states == ("none", "one")
    assert (w + w).states[:4] == ("none", "one", "lost", "none.2")
    assert (w + w).minimize().states == ("none", "one")
    assert (w & w).states == ("none,none", "one,one")


def test_edges_take_patterns_parameters_and_weights():
    edges = [["a", "J X + h[i] Z", "b", 2], ["b", "I", "b"]]
    known = {"J": 3, "h": [5, 7]}
    automaton = am.Automaton(edges, initial={"a": "J"}, final=["b"], parameters=known)
    assert automaton.words(2) == {"X I": 18, "Z I": 30}
    assert am.Automaton([((0, 1), "X", 2)], initial=(0, 1), final=(2,))("X") == 1
    assert automaton("XI") == automaton(["X", "I"]) == 18


@pytest.mark.parametrize(
    ("edges", "ends", "message"),
    [
        ([("start", "X", "dnoe"), ("done", "I", "done")], {}, 'unknown state "dnoe".*"done"'),
        ([("strat", "X", "done"), ("start", "I", "start")], {}, 'unknown state "strat".*"start"'),
        ([("start", "X", "end")], {}, 'final: unknown state "done"'),
        ([("start", "X", "other")], {"states": ["start", "done"]}, 'unknown state "other"'),
        ([("start", "X", "done"), ("done", "|0>", "done")], {}, "mixed"),
        ([("start", "X X", "done")], {}, r"edges\[0\]: this must stand on one site"),
        ([("start", "X", "done", np.inf)], {}, "not finite"),
        ([("start", "done")], {}, r"\[source, letter, target\]"),
        ([("start", "X", "done")], {"closure": "trace"}, "Remove `initial`"),
        ([("start", "X", "done")], {"final": None}, "needs `initial` and `final`"),
    ],
)
def test_bad_edges(edges, ends, message):
    with pytest.raises(am.AutompsError, match=message):
        am.Automaton(edges, **({"initial": "start", "final": "done"} | ends))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda state, operator: state + operator, "mixed"),
        (lambda state, operator: state.concatenate(operator), "mixed"),
        (lambda state, operator: state @ operator, "left of @"),
        (lambda state, operator: state.adjoint(), "adjoint"),
        (lambda state, operator: operator.star(), "empty word"),
        (lambda state, operator: operator * operator, "concatenate"),
        (lambda state, operator: operator("xz"), "unknown letter"),
        (lambda state, operator: state("|up> |down>"), "compared by name"),
        (lambda state, operator: operator.repeat(10**6), "limit"),
        (lambda state, operator: operator * np.nan, "not finite"),
        (lambda state, operator: operator.words(-1), "whole number"),
        (lambda state, operator: operator.words(60), "limit"),
        (lambda state, operator: state.mps(am.Chain("qubit", 3)), "zero"),
        (lambda state, operator: am.Automaton.from_tuple(2, "01", np.ones((2, 3, 3))), "shape"),
    ],
)
def test_bad_operands(action, message):
    with pytest.raises(am.AutompsError, match=message):
        action(am.pattern("(|0> |1>)*"), am.pattern("(X + Z)*"))
