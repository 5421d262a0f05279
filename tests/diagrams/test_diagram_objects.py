import itertools
from functools import reduce

import numpy as np
import pytest
from dense_states import chains, matrices, seeds, vectors
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import automps as am
from automps.diagrams.editing.walks import find_walk

QUBITS = am.Chain("qubit", 4)
PAULI = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Z": np.diag([1, -1])}
CAT = np.eye(16)[0] + np.eye(16)[15]
COUPLING = [("A", "I", "A"), ("A", "X", "B"), ("B", "X", "C"), ("C", "I", "C")]


def summed(*words):
    return sum(reduce(np.kron, [PAULI[letter] for letter in word]) for word in words)


def coupling(**options):
    return am.Automaton(COUPLING, initial="A", final="C").diagram(4, **options)


def cat():
    edges = [("U", "|up>", "U"), ("D", "|down>", "D")]
    return am.Automaton(edges, initial=["U", "D"], final=["U", "D"]).diagram(4)


def amplitudes(diagram):
    """Every word's weight, by multiplying out the edges, for the letters |0> and |1>."""
    core, found = diagram._core, []
    for word in itertools.product("01", repeat=len(diagram)):
        product = np.eye(core.widths[0])
        for site, layer in enumerate(core.layers):
            matrix = np.zeros(core.widths[site : site + 2], complex)
            spelled = np.array([core.alphabet[letter].ket == word[site] for letter in layer.letter])
            np.add.at(matrix, (layer.source, layer.target), layer.weight * spelled)
            product = product @ matrix
        is_open = core.closure == "open"
        found.append(core.initial @ product @ core.final if is_open else np.trace(product))
    return np.array(found)


@st.composite
def diagrams(draw, closures=("open", "trace")):
    states = st.sampled_from("abcd")
    letters = st.sampled_from(["|0>", "|1>", "-|0>", "2 |1>", "0.5j |0>"])
    edges = [("a", "|0>", "a"), *draw(st.lists(st.tuples(states, letters, states), max_size=9))]
    if draw(st.sampled_from(closures)) == "trace":
        automaton = am.Automaton(edges, closure="trace", states=list("abcd"))
    else:
        ends = {edges[-1][2]: 2, "a": 1}
        starts = {edges[-1][0]: -3, "a": 1}
        automaton = am.Automaton(edges, initial=starts, final=ends, states=list("abcd"))
    return automaton.diagram(draw(st.integers(2, 5)), trim=False)


def test_the_papers_coupling_and_its_matrices():
    bulk = [["I", "X", "0"], ["0", "0", "X"], ["0", "0", "I"]]
    assert coupling(trim=False).matrices() == [[["I", "X", "0"]], bulk, bulk, [["0"], ["X"], ["I"]]]
    assert coupling().bonds == [2, 3, 2]
    assert coupling().terms() == {"X X I I": 1, "I X X I": 1, "I I X X": 1}
    assert_allclose(coupling().mpo(QUBITS).dense(), summed("XXII", "IXXI", "IIXX"))
    assert str(coupling(trim=False)).splitlines() == [
        "            ⎡I  X  0⎤   ⎡I  X  0⎤   ⎡0⎤",
        "[I  X  0] · ⎢0  0  X⎥ · ⎢0  0  X⎥ · ⎢X⎥",
        "            ⎣0  0  I⎦   ⎣0  0  I⎦   ⎣I⎦",
    ]
    assert cat().latex().splitlines()[:3] == [
        r"\begin{bmatrix} \uparrow & \downarrow \end{bmatrix}",
        r"\cdot",
        r"\begin{bmatrix} \uparrow & 0 \\ 0 & \downarrow \end{bmatrix}",
    ]


def test_one_edge_edit():
    original = coupling()
    edited = original.edit(2, "B", "C", "Z")
    assert_allclose(edited.mpo(QUBITS).dense(), summed("XXII", "IXZI", "IIXX"))
    assert max(edited.bonds) == max(edited.mpo(QUBITS).bonds) == 3
    assert ("B", "X", "C", 1) in original.edges(2)
    assert original.edit(2, "B", "C", None).terms() == {"X X I I": 1, "I I X X": 1}
    weighted = original.edit(2, "B", "C", "X - 2e-9 Z")
    assert weighted.matrices()[2][1][1] == "X - 2e-09 Z"
    assert r"\mathbf{X} - 2 \times 10^{-9} \mathbf{Z}" in weighted.latex()


def test_diagrams_add_to_other_expressions():
    total = (2 * coupling() - am.local("Z")).mpo(QUBITS).dense()
    field = summed("ZIII", "IZII", "IIZI", "IIIZ")
    assert_allclose(total, 2 * summed("XXII", "IXXI", "IIXX") - field, atol=1e-14)


def test_the_four_gauge_moves_on_the_cat_state():
    swapped = cat().gauge(2, [[0, 1], [1, 0]])
    sheared = cat().gauge(2, [[1, 1], [0, 1]])
    apart = cat().gauge(2, [[1, 0, 0], [0, 0, 1]])
    together = apart.gauge(2, [[1, 0], [0, 0], [0, 1]])
    for diagram in swapped, sheared, apart, together:
        assert_allclose(diagram.mps(QUBITS).dense(), CAT, atol=1e-14)
        assert diagram.matrices()[3] == [["↑"], ["↓"]]
    assert swapped.matrices()[1:3] == [[["0", "↑"], ["↓", "0"]], [["0", "↓"], ["↑", "0"]]]
    assert sheared.matrices()[1:3] == [[["↑", "↑"], ["0", "↓"]], [["↑", "-↓"], ["0", "↓"]]]
    assert sorted(walk.weight for walk in sheared.walks()) == [-1, 1, 1, 1]
    assert sheared.terms() == cat().terms()
    assert swapped.nodes(2) == ("D", "U")
    assert swapped.matrices() == cat().reorder(2, ["D", "U"]).matrices()
    assert apart.matrices() == cat().insert_node(2, 1).matrices()
    assert together.matrices() == apart.remove_redundant(2).matrices() == cat().matrices()
    assert together.nodes(2) == apart.remove_redundant(2).nodes(2) == ("U", "D")


@given(diagrams())
def test_walks_terms_and_trimming(diagram):
    wanted = amplitudes(diagram)
    trimmed = diagram.trim()
    assert_allclose(amplitudes(trimmed), wanted, atol=1e-12)
    assert sorted(trimmed.walks(), key=str) == sorted(diagram.walks(), key=str)
    for cut in range(len(diagram) + 1):
        assert set(trimmed.nodes(cut)) == {walk.nodes[cut] for walk in diagram.walks()}
    words = map("".join, itertools.product("01", repeat=len(diagram)))
    terms = diagram.terms()
    assert_allclose([terms.get(word, 0) for word in words], wanted, atol=1e-12)
    assert_allclose(amplitudes(diagram.automaton().diagram(len(diagram))), wanted, atol=1e-12)


@given(diagrams(), seeds)
def test_a_gauge_is_refused_exactly_when_it_would_change_the_state(diagram, rng):
    seam = diagram.closure == "trace"
    cut = int(rng.integers(1 - seam, len(diagram) + seam))
    width, wanted = len(diagram.nodes(cut)), amplitudes(diagram)
    wide = rng.normal(size=(width, width + rng.integers(2)))
    assert_allclose(amplitudes(diagram.gauge(cut, wide)), wanted, atol=1e-9)
    if width > 1:
        drop = np.delete(np.eye(width), rng.integers(width), axis=1)
        unchecked = am.Diagram(am.diagrams.editing.gauge.inserted(diagram._core, cut, drop, drop.T))
        if np.allclose(amplitudes(unchecked), wanted, atol=1e-12):
            assert_allclose(amplitudes(diagram.gauge(cut, drop)), wanted, atol=1e-12)
        else:
            with pytest.raises(am.AutompsError, match="would change the state"):
                diagram.gauge(cut, drop)


@given(diagrams())
def test_removing_redundant_nodes(diagram):
    wanted, least = amplitudes(diagram), diagram.remove_redundant()
    assert_allclose(amplitudes(least), wanted, atol=1e-10)
    if diagram.closure == "open":
        cuts = range(1, len(diagram))
        assert least.bonds == [np.linalg.matrix_rank(wanted.reshape(2**cut, -1)) for cut in cuts]


def test_a_weak_branch_is_neither_redundant_nor_free_to_drop():
    weak = cat().edit(0, "D", "D", "1e-30 |down>")
    assert weak.remove_redundant().bonds == [2, 2, 2]
    assert weak.gauge(2, np.diag([1, 1e-25])).terms() == pytest.approx(weak.terms(), abs=0)
    with pytest.raises(am.AutompsError, match="would change the state"):
        weak.gauge(2, [[1], [0]])


@settings(max_examples=40)
@given(chains(shorter=1), seeds)
def test_states_and_operators_to_diagrams_and_back(chain, rng):
    state = am.MPS.from_dense(chain, vectors(chain, rng, 1)[0]).compress(bond=3)[0]
    assert_allclose(state.diagram().mps(chain).dense(), state.dense(), atol=1e-11)
    assert_allclose(state.automaton().mps(chain).dense(), state.dense(), atol=1e-11)
    (matrix,) = matrices(chain, rng, 1)
    parity = reduce(np.add.outer, [site.parity for site in chain.sites]).ravel() % 2
    matrix *= parity[:, None] ^ parity == rng.integers(2)
    operator = am.MPO.from_dense(chain, matrix).compress(bond=3)[0]
    assert_allclose(operator.diagram().mpo(chain).dense(), operator.dense(), atol=1e-11)


def test_an_operators_diagram_names_its_letters_without_the_strings():
    hop = am.local("Cdag I C").mpo(am.Chain("fermion", 4))
    assert hop.diagram().terms() == {"Cdag I C I": 1, "I Cdag I C": 1}


def test_a_trace_on_fermion_sites_to_a_diagram_and_back():
    chain = am.Chain("fermion", 4)
    ring = am.Automaton([("a", "I", "a"), ("a", "N", "b"), ("b", "N", "a")], closure="trace")
    assert ring.mpo(chain).diagram().terms() == ring.words(4)


def test_a_state_read_as_an_automaton():
    automaton = am.MPS.from_dense(QUBITS, np.arange(16.0)).automaton()
    assert automaton("0110") == pytest.approx(6)
    assert automaton("011") == 0


def test_a_highlighted_walk_may_be_named_in_three_ways():
    diagram = coupling()
    second = list(diagram.walks())[1]
    pictures = {diagram.draw(walk=walk).dot for walk in (second, 1, second.word, "IXXI")}
    assert len(pictures) == 1
    assert diagram.draw().dot not in pictures


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cat().gauge(2, [[1, 1], [1, 1]]), "would change the state"),
        (lambda: cat().gauge(2, np.eye(2), inverse=2 * np.eye(2)), "would change the state"),
        (lambda: cat().gauge(2, [[1, 1], [1, 1 + 1e-12]]), "singular"),
        (lambda: cat().gauge(2, np.eye(3)), "2 rows"),
        (lambda: cat().gauge(2, [[1, np.nan], [0, 1]]), "not finite"),
        (lambda: cat().gauge(4, np.eye(2)), "from 1 to 3"),
        (lambda: cat().reorder(2, ["U", "U"]), "each node"),
        (lambda: cat().insert_node(2, 0, name="U"), "already"),
        (lambda: cat().edit(1, "U", "D", "X"), "mix kets and operators"),
        (lambda: coupling().edit(0, "A", "C", "X"), "trim=False"),
        (lambda: coupling().mpo(am.Chain("qubit", 5)), "4 sites"),
        (lambda: coupling().edit(2, "B", "C", "Sq").mpo(QUBITS), "Sq"),
        (lambda: coupling().draw(walk="XIIX"), "no walk"),
        (lambda: am.MPS.random(am.Chain("qubit", 40), 100).automaton(), "limits"),
        (lambda: am.pattern("(X + Z)*").diagram(1000).terms(), "too many"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(am.AutompsError, match=message):
        attempt()


@given(diagrams())
def test_a_walk_is_found_by_its_number(diagram):
    core, count = diagram._core, 0
    for count, walk in enumerate(itertools.islice(diagram.walks(), 20), 1):
        steps = [diagram.edges(site)[e] for site, e in enumerate(find_walk(core, count - 1))]
        assert [step[:3] for step in steps] == list(
            zip(walk.nodes[:-1], walk.letters, walk.nodes[1:], strict=True)
        )
    if count < 20:
        with pytest.raises(am.AutompsError, match="no walk"):
            find_walk(core, count)


def test_a_late_walk_is_found_without_passing_the_earlier_ones():
    diagram = am.pattern("(|0> + |1>)*").diagram(100)
    number = 3**60
    assert diagram.draw(walk=number) == diagram.draw(walk=f"{number:0100b}")
