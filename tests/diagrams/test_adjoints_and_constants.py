"""`h.c.`, `adjoint` and added numbers, against Kronecker products."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dense_terms

import automps as am

KINDS = ["fermion", "qubit", "fermion", "electron", "fermion"]
CHAIN = am.Chain(KINDS, 5)
ODD = [("C", 0), ("Cdag", 0), ("Cdag", 2), ("Cup", 3), ("Cdagdn", 3), ("C", 4)]
EVEN = [("Y", 1), ("Sp", 1), ("N", 2), ("Sp", 3)]
FACTORS = st.lists(st.sampled_from(ODD + EVEN), max_size=6)


def spelled(factors):
    return " ".join(f"{name}{site}" for name, site in factors)


@given(FACTORS, st.sampled_from("+-"))
def test_each_form_of_a_term_takes_its_adjoint(factors, sign):
    weight, text, plus = 0.5 + 2j, spelled(factors), int(f"{sign}1")
    a = dense_terms(KINDS, [(1, factors)])
    both = weight * a + plus * (weight * a).conj().T
    forms = [
        (am.terms([(weight, factors)]).adjoint(), (weight * a).conj().T),
        ((1j * am.terms([(1, factors)]).adjoint()).adjoint(), -1j * a),
        (am.terms(f"{weight} {text} {sign} h.c."), both),
        (am.terms([(weight, f"1 {text}{sign}H.c.")]), both),
        (am.terms(f"{weight} * ((1) {text} {sign} h.c.)"), weight * (a + plus * a.conj().T)),
    ]
    if factors:
        names, sites = zip(*factors, strict=True)
        bulk = am.terms(f"{' '.join(names)} {sign} h.c.", sites=[sites], weights=[weight])
        forms.append((bulk, both))
    for expression, expected in forms:
        assert np.allclose(expression.mpo(CHAIN).dense(), expected)


def test_a_model_file_takes_h_c_in_terms_and_in_a_file(tmp_path):
    (tmp_path / "h.txt").write_text("N1\n-t[0,1] Cdag2 C0 + h.c.  # across\n")
    (tmp_path / "m.toml").write_text(
        'sites = "fermion"\nlength = 3\nconserve = { N = 1 }\n'
        '[parameters]\nt = [[1, "exp(0.3j)"]]\n'
        '[hamiltonian]\nterms = ["Cdag0 C1 + h.c.", "2 (Cdag1 C2 + h.c.)"]\nterms_file = "h.txt"\n'
    )
    hopping = np.array([[0, 1, 0], [0, 0.5, 2], [-np.exp(0.3j), 0, 0]])
    expected = np.linalg.eigvalsh(hopping + hopping.conj().T)[0]
    assert am.Model(tmp_path / "m.toml").solve().energy == pytest.approx(expected)


def test_a_fault_names_its_own_line_beside_lines_with_h_c():
    tables = {"terms": ["Sp0 Sm1 + h.c.", "Sp1 Sm2"]}
    with pytest.raises(am.AutompsError, match=r"hamiltonian\.terms, line 2"):
        am.Model({"sites": "qubit", "length": 3, "hamiltonian": tables}).solve()


def test_coordinates_without_brackets_are_refused_with_the_numbering():
    with pytest.raises(am.AutompsError, match="row × columns"):
        am.terms([(1, [("Z", 2, 0)])])


ROW, GRID = am.Chain("fermion", 3), am.Grid("qubit", (2, 2))
TORUS = am.Grid("qubit", (2, 2), periodic=True)
HOPS = [(1j, [("Cdag", 0), ("C", 1)]), (1j, [("Cdag", 1), ("C", 2)])]
RAISING = [(1j, [("Sp", site)]) for site in range(4)]
EVERYWHERE = [(1, [("Sp", site) for site in range(4)])]
WHOLE = am.pattern("I* 1j Cdag C I*")
TRACE = am.Automaton([("A", "1j C", "A")], closure="trace")
AGENT = am.Agent([("a", "a", "Sp", "a", "a")], closure="trace")
OPERATORS = {
    "terms": (am.terms(HOPS), ROW, HOPS),
    "local": (am.local("1j Cdag C"), ROW, HOPS),
    "pattern": (WHOLE, ROW, HOPS),
    "diagram": (WHOLE.diagram(3), ROW, HOPS),
    "pairs": (am.pairs("Cdag C", "1j * (r == 1)"), ROW, HOPS),
    "sum": (2j * am.local("Cdag C") - WHOLE, ROW, HOPS),
    "trace": (1 * TRACE.diagram(3), ROW, [(-1j, [("C", 0), ("C", 1), ("C", 2)])]),
    "agent": (am.Agent.from_local(am.local("1j Sp"), GRID), GRID, RAISING),
    "traced agent": (AGENT, TORUS, EVERYWHERE),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_every_expression_has_an_adjoint(name):
    expression, chain, terms = OPERATORS[name]
    expected = dense_terms([site.name for site in chain.sites], terms).conj().T
    assert np.allclose(expression.adjoint().mpo(chain).dense(), expected)
    if not chain.has_fermions:
        assert np.allclose(expression.adjoint().pepo(chain).dense(), expected)


@pytest.mark.parametrize("number", [2, 0, 0.0, np.float64(-1.5), np.int64(3), 1 - 2j])
@pytest.mark.parametrize("name", sorted(OPERATORS.keys() - {"trace"}))
def test_a_number_is_that_multiple_of_the_identity(name, number):
    expression, chain, terms = OPERATORS[name]
    h = dense_terms([site.name for site in chain.sites], terms)
    c = number * np.eye(len(h))
    for form in ["mpo"] + ["pepo"] * (not chain.has_fermions):
        for shift, expected in [
            (lambda x: x + number, h + c),
            (lambda x: number + x, h + c),
            (lambda x: x - number, h - c),
            (lambda x: number - x, c - h),
        ]:
            assert np.allclose(getattr(shift(expression), form)(chain).dense(), expected)
            assert np.allclose(shift(getattr(expression, form)(chain)).dense(), expected)


def test_shifted_operators_solve_and_measure():
    molecule = am.molecule(one_body=np.diag([-1.0, 2.0]), two_body=np.zeros((2,) * 4), electrons=2)
    assert am.dmrg((molecule - 1.0).mpo(molecule.chain)).energy == pytest.approx(-3)
    assert am.dmrg(molecule.mpo(molecule.chain) + 5).energy == pytest.approx(3)
    pepo = 1.5 - 2 * am.local("Z").pepo(GRID) + am.terms("Z0").pepo(GRID)
    assert am.pattern("|1>*").peps(GRID).expect(pepo).value == pytest.approx(8.5)
    assert am.dmrg(pepo, ansatz="peps", bond=1).energy == pytest.approx(-5.5)


def test_a_state_has_no_constant_and_no_adjoint():
    state = am.pattern("|0>*")
    for each in state, state.diagram(4), 2 * state.diagram(4), state.mps(GRID):
        with pytest.raises(am.AutompsError):
            1 - each
    with pytest.raises(am.AutompsError, match="only an operator"):
        state.diagram(4).adjoint()
