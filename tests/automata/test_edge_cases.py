"""Alphabets, very long words, and patterns that meet a ring."""

import math

import numpy as np
import pytest

import automps as am

RING = am.Chain("qubit", 4, periodic=True)
ONES = np.array([n.bit_count() for n in range(16)])


def test_the_complement_is_over_letters_that_have_lost_their_edges(tmp_path):
    everything = am.pattern("(P0 + P1)*")
    assert everything.complement().complement().equivalent(everything)

    first, second = am.pattern("(P0 + P1 P0)*"), am.pattern("P0* + P1")
    am.save(tmp_path / "both.h5", both := (first & second).minimize())
    for same in (both, am.load(tmp_path / "both.h5")):
        assert same.alphabet == ("P0", "P1")
        assert set(same.complement().words(2)) == {"P0 P1", "P1 P0", "P1 P1"}

    zeros = am.Automaton.from_tuple(1, "01", [[[1]], [[0]]], [1], [1])
    assert set(zeros.complement().words(2)) == {"01", "10", "11"}
    assert zeros.complement("0").alphabet == ("|0>",)
    assert (both @ both).alphabet == ("P0@P0",)


def test_a_walk_may_leave_the_range_of_floats_if_the_weight_does_not():
    assert am.pattern("(0.5 X)* + X*")("X" * 2000) == 1
    assert am.pattern("(4j X)* (0.25 Z)*")("X" * 1001 + "Z" * 1000) == 4j
    with pytest.raises(am.AutompsError, match="10\\^602"):
        am.pattern("(2 X)*")("X" * 2000)
    assert am.pattern("|0>*").words(30_000) == {"0" * 30_000: 1}


@pytest.mark.parametrize(
    ("text", "diagonal"),
    [
        ("Z*", (-1) ** ONES),
        ("P0* (P1 P0*){2}", ONES == 2),
        ("I* P1 I*", ONES),
        ("P1 P0 P0 P0", np.arange(16) == 8),
    ],
)
def test_a_pattern_that_misses_nothing_at_the_seam_goes_on_a_ring(text, diagonal):
    assert np.allclose(am.pattern(text).mpo(RING).dense(), np.diag(1.0 * diagonal))


@pytest.mark.parametrize("text", ["I* X X I*", "(P0 + P1 P0)* P1?", "I* Z (0.5 I)* Z I*"])
def test_a_pattern_that_would_miss_the_seam_is_refused(text):
    with pytest.raises(am.AutompsError, match="seam"):
        am.pattern(text).mpo(RING)


def test_a_state_made_by_an_operator_goes_on_a_ring():
    made = am.pattern("I* X X I*") @ am.pattern("|0>*")
    assert math.isclose(made.mps(RING).norm() ** 2, 3)


def test_a_ring_model_measures_a_pattern_but_takes_none_as_its_hamiltonian(tmp_path):
    path = tmp_path / "ring.toml"
    head = 'sites = "qubit"\nlength = 3\nperiodic = true\n[state]\npattern = "|1>*"\n'
    path.write_text(head + '[measure.expect.parity]\npattern = "Z*"')
    model = am.Model(path)
    assert model.measure(model.state())["expect"]["parity"] == pytest.approx(-1)
    path.write_text(head + '[hamiltonian]\npattern = "Z*"')
    with pytest.raises(am.AutompsError, match="local"):
        am.Model(path).mpo()


def test_a_sign_after_the_opening_identities_is_not_taken_for_a_difference():
    with pytest.raises(am.AutompsError, match="sign of what comes next"):
        am.pattern("I* -2 X X I*")
    assert am.pattern("I* - P0*").words(1) == {"I": 1, "P0": -1}
    assert am.pattern("I* X I* -2 I* Z I*").words(1) == {"X": 1, "Z": -2}


def test_a_long_diagram_is_trimmed_and_printed_by_its_distinct_sites():
    diagram = am.pattern("I* Z I*").diagram(100_000)
    assert len(set(diagram._core.layers)) == 3
    assert str(diagram).count("Z") == 3
    assert "^99998" in str(diagram)
    assert "^{99998}" in diagram.latex()


@pytest.mark.parametrize(
    "call",
    [
        lambda a: a**2,
        lambda a: a @ am.local("Z"),
        lambda a: am.local("Z") @ a,
        lambda a: am.Diagram(a),
        lambda a: a.diagram(3).insert_node(1, 0, name=3),
        lambda a: am.Automaton([("a", True, "a")], initial="a", final="a"),
        lambda a: am.Automaton.from_tuple(1.0, "0", [[[1]]]),
    ],
)
def test_misuse_gets_a_message(call):
    with pytest.raises(am.AutompsError):
        call(am.pattern("I* Z I*"))


def test_an_answer_that_would_rest_on_spelling_alone_is_refused():
    flipped, w = am.pattern("I* X I*") @ am.pattern("|0>*"), am.pattern("|0>* |1> |0>*")
    hopping = am.pattern("I* (Sp Sm + h.c.) I*")
    for call in (
        lambda: flipped & w,
        lambda: flipped.equivalent(w),
        flipped.complement,
        lambda: hopping("Sm Sp"),
    ):
        with pytest.raises(am.AutompsError, match="expand"):
            call()
    assert (hopping("Sp Sm"), hopping("Sp I")) == (1, 0)
    assert (flipped.expand("qubit") & w).equivalent(w)
    assert flipped.equivalent(flipped.minimize())
