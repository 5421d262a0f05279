"""The uniform MPO against the finite one: their values per site, and their bonds."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am

SS = "Sx Sx + Sy Sy + Sz Sz"
HOP = "Cdagup Cup + Cdagdn Cdn + h.c."
QUBITS = am.Chain("qubit", "infinite")


def probes(arrays, seed):
    """For each site, a random matrix of trace 1 that is not Hermitian, and sees every term."""
    rng, made = np.random.default_rng(seed), []
    for array in arrays:
        size = array.shape[1]
        noise = (rng.normal(size=(size, size, 2)) @ [1, 1j]) / (3 * size)
        made.append(noise + (1 - noise.trace()) * np.eye(size) / size)
    return made


def product(arrays, matrices):
    total = np.eye(len(arrays[0]))
    for k, array in enumerate(arrays):
        total = total @ np.einsum("aijb,ji->ab", array, matrices[k % len(matrices)])
    return total


def per_period(operator, matrices):
    cell = product(operator.tensors(), matrices)
    inner = np.linalg.solve(np.eye(len(cell) - 2) - cell[1:-1, 1:-1], cell[1:-1, -1])
    return cell[0, -1] + cell[0, 1:-1] @ inner


def assert_slope(expression, make, *, rows=24, error=1e-9, tolerance=0):
    """`make` takes a number of rows. Returns the uniform MPO, and a finite one."""
    line = make("infinite")
    operator = expression.mpo(line, tolerance=tolerance)
    matrices = probes(operator.tensors(), 0)
    step = len(matrices) // line.row
    short, long = (expression.mpo(make((rows // step + more) * step)) for more in (0, 1))
    slope = product(long.tensors(), matrices) - product(short.tensors(), matrices)
    assert per_period(operator, matrices) == pytest.approx(slope.item(), abs=error)
    return operator, short


def chain(sites, **options):
    return lambda length: am.Chain(sites, length, **options)


def cylinder(sites, width, **options):
    return lambda rows: am.Grid(sites, (rows, width), **{"periodic": (False, True)} | options)


@pytest.mark.parametrize(
    ("text", "make", "bonds"),
    [
        (SS, chain("spin-1/2"), [5]),
        (f"{SS} + Sx I Sx + Sy I Sy + Sz I Sz", chain("spin-1", conserve="Sz"), [8]),
        ("Z (0.3 I)* Z + 2 Z (0.3 I)* X + 1.5 I", chain("qubit"), [3]),
        ("(1 + 0.3 (-1)^i) X X + cos(2 pi i / 3) Z", chain("qubit"), [3] * 6),
        ("I X + X I I + P0 P1 + (0.2 I)* Z", chain("qubit"), [3]),
        ("X (0.3 Z)* X + Y (0.3 Z)* Y", chain("qubit", conserve="Sz"), [4]),
        ("Sx (0.2 (Sx Sx + Sy Sy))* Sx + Sy (0.2 (Sx Sx + Sy Sy))* Sy", chain("spin-1/2"), [8]),
        ("1j Cdag (0.3 I)* C + 0.5 C N C + h.c.", chain("fermion", conserve="parity"), [8]),
        (f"{HOP} + 4 Nup@Ndn", chain("electron", conserve=["N", "Sz"]), [6]),
        ("Cdag I C + h.c. + N (B + Bdag)", chain(["fermion", "boson-2"]), [5, 4]),
        ("Z Z + (Z; Z) + (-1)^(row + col) X", cylinder("qubit", 3), [5, 5, 5] * 2),
    ],
)
def test_local_terms_are_those_of_a_long_chain_and_least(text, make, bonds):
    operator, finite = assert_slope(am.local(text), make, rows=30)
    middle = len(finite.chain) // 2 // len(bonds) * len(bonds)
    assert operator.bonds == finite.bonds[middle:][: len(bonds)]
    assert (operator.bonds, operator.error) == (bonds, 0)


letters = st.sampled_from(["X", "Y", "Z", "I", "P0", "Sp", "(0.3 I)*", "(0.2 Z)*", "((-1)^i X)"])
words = st.tuples(st.sampled_from(["", "2 ", "0.5j "]), st.lists(letters, max_size=3))


@settings(max_examples=25)
@given(st.lists(words, min_size=1, max_size=4), st.sampled_from(["X", "Z", "P1"]))
def test_random_patterns(terms, last):
    text = " + ".join(f"{weight}{' '.join(word)} {last}" for weight, word in terms)
    operator, finite = assert_slope(am.local(text), chain("qubit"), rows=40)
    assert max(operator.bonds) <= max(*finite.bonds, 2)


def test_terms_with_real_sums_give_real_tensors():
    assert am.local("Y Y + X Y Y").mpo(QUBITS).tensors()[0].dtype == float


@pytest.mark.parametrize(
    "expression",
    [
        am.pattern("I* (Z Z + 0.5 X) I* + 3 I* Y I Y I*"),
        am.Automaton(
            [("a", "I", "a"), ("a", "Z", "b"), ("b", "Z", "c"), ("c", "I", "c")],
            initial="a",
            final="c",
        ),
        am.Agent.from_local(am.local("Z Z + X"), am.Chain("qubit", 8)),
        (2j * am.local("Sp I Z")).adjoint() + am.pairs("Sp Z", "1j * 0.2^r").adjoint(),
        am.pairs("Z Z", "(r <= 4) / r") + am.pairs("X Y", "(-1)^i * 0.3^r * cos(r)"),
        am.pairs("Z Z", lambda r: 0.3**r) + am.pairs("X X", shell=3),
    ],
)
def test_other_ways_to_write_a_sum(expression):
    assert assert_slope(expression, chain("qubit"))[0].error == 0


@pytest.mark.parametrize(
    ("expression", "make"),
    [
        (am.pairs(SS, shell=1), cylinder("spin-1/2", 2, lattice="kagome", conserve="Sz")),
        (am.pairs("Z Z", "(-1)^row", shell=2), cylinder("qubit", 3, lattice="triangular", shift=1)),
        (
            am.pairs("X Y", between=[0, 1], offset=[-1, 0]),
            cylinder("qubit", 2, lattice="honeycomb"),
        ),
        (am.local("Cdag C + (Cdag; C) + h.c. + I"), cylinder("fermion", 3, shift=1)),
        (am.clusters("Z X Y", [[0, 0], [1, 0], [0, 1]]), cylinder("qubit", 2, periodic=False)),
        (am.pairs("Cdag C + h.c.", "exp(-4 r)"), cylinder("fermion", 3, lattice="triangular")),
    ],
)
def test_cylinders(expression, make):
    assert_slope(expression, make, rows=8, error=1e-7)


def fitted_couplings(operator, distances):
    (array,) = operator.tensors()
    z, idle = (np.einsum("aijb,ij->ab", array, np.diag([1, sign]) / 2) for sign in (-1, 1))
    rates, vectors = np.linalg.eig(idle[1:-1, 1:-1])
    amplitudes = (z[0, 1:-1] @ vectors) * np.linalg.solve(vectors, z[1:-1, -1])
    return (rates ** (distances[:, None] - 1) @ amplitudes).real


@pytest.mark.parametrize(
    ("text", "exact", "tolerance", "most"),
    [
        ("1 / r^2", lambda r: r**-2.0, 1e-8, 35),
        ("1 / r^1.5", lambda r: r**-1.5, 1e-3, 20),
        ("(-1)^r / r^3 + (r == 2)", lambda r: (-1) ** r / r**3 + (r == 2), 1e-6, 20),
        ("exp(-r / 20) / r", lambda r: np.exp(-r / 20) / r, 0, 16),
        ("r * exp(-r)", lambda r: r * np.exp(-r), 0, 5),
    ],
)
def test_a_tail_is_within_the_tolerance(text, exact, tolerance, most):
    operator, r = am.pairs("Z Z", text).mpo(QUBITS, tolerance=tolerance), np.arange(1.0, 5001)
    error = abs(fitted_couplings(operator, r) - exact(r)).sum() / abs(exact(r)).sum()
    assert error <= 1.1 * operator.error + 1e-12 and operator.error <= (tolerance or 1e-8)
    assert operator.bonds[0] <= most


def test_a_tail_shares_its_channels_between_parts():
    spins = am.Chain("spin-1/2", "infinite", conserve="Sz")
    one = am.pairs("Sz Sz", "1/r^3").mpo(spins).bonds[0] - 2
    both = am.pairs("Sx Sx", "1/r^3") + am.pairs("Sy Sy", "1/r^3")
    assert both.mpo(spins).bonds == [2 + 2 * one]


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (am.local("sin(i) Z"), r'weight "sin\(i\)" has no period'),
        (am.local("(i == 5000) Z"), "no period"),
        (am.local("h[i] Z", h=[1, 1, 1]), "no period"),
        (am.pairs("Z Z", "1 / (i + r)^3"), "no period"),
        (am.pairs("Z Z", "x", shell=1), "no period"),
        (am.local("Z I* Z"), "not extensive"),
        (am.local("I* Z"), "not extensive"),
        (am.local("P0 P0* P0"), "not extensive"),
        (am.local("Z (0.6 X + 0.9 Z)* Z"), "not extensive"),
        (am.pairs("Z Z", "1 / r"), "diverges"),
        (am.pairs("Z Z", "(-1)^r / sqrt(r)"), "diverges"),
        (am.pairs("Z Z", 1), "diverges"),
        (am.pairs("Z Z", np.ones((4, 4))), "fixed sites"),
        (am.pattern("X*"), "not a sum of local terms"),
        (am.pattern("Z I*"), "not a sum of local terms"),
        (am.pattern("Z Z"), "spans all the sites"),
        (am.terms("1 Z0 Z1"), "`terms` name fixed sites"),
        (am.local("Z") + 2, "a number by itself"),
        (am.pattern("|0>*"), "this is a state"),
    ],
)
def test_what_has_no_value_for_each_site_is_refused(expression, cause):
    with pytest.raises(am.AutompsError, match=cause):
        expression.mpo(QUBITS)


def test_a_loop_that_cancels_or_turns_is_no_divergence():
    assert am.local("Z I* Z - Z I* Z + X").mpo(QUBITS).bonds == [2]
    assert am.local("Z (0.7 X + 0.7 Z)* Z").mpo(QUBITS).bonds == [3]


def test_a_term_that_breaks_a_charge_is_named():
    with pytest.raises(am.AutompsError, match="changes Sz"):
        am.local("Z Z + X Z Z Z Z Z X").mpo(am.Chain("qubit", "infinite", conserve="Sz"))


def test_it_pickles_and_knows_its_symmetries():
    operator = pickle.loads(pickle.dumps(am.local(SS).mpo(am.Chain("spin-1/2", "infinite"))))
    assert operator.bonds == [5] and {"S", "Sz"} <= set(operator.symmetries())
