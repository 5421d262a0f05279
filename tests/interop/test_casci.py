import io
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import fci, gto, mcscf
from pyscf.fci import direct_spin1_cyl_sym

import automps as am
from automps.algorithms.dmrg.request import Request

WATER = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"


def mean_field(atom=WATER, **options):
    return gto.M(atom=atom, basis="sto-3g", verbose=0, **options).RHF().run()


@pytest.fixture(scope="module")
def water():
    return mean_field()


@pytest.fixture(scope="module")
def symmetric():
    return mean_field(symmetry=True)


def with_ours(casci, **options):
    casci.fcisolver = am.CASCISolver(casci.mol, **options)
    return casci


def close(energy, margin=1e-9):
    return pytest.approx(energy, abs=margin)


def integrals(count, seed, imaginary=0):
    """With no symmetry but that of a Hermitian operator."""
    rng = np.random.default_rng(seed)
    one, two = (
        rng.normal(size=shape) + imaginary * rng.normal(size=shape)
        for shape in ((count,) * 2, (count,) * 4)
    )
    two = two + two.transpose(2, 3, 0, 1)
    return one + one.T.conj(), two + two.transpose(1, 0, 3, 2).conj()


@settings(max_examples=8)
@given(st.data(), st.integers(1, 5), st.booleans())
def test_density_matrices_and_spin_are_pyscfs(data, count, reorder):
    electrons = data.draw(st.tuples(st.integers(0, count), st.integers(0, count)))
    one, two = integrals(count, sum(electrons))
    two = two + two.transpose(1, 0, 2, 3)
    ours, theirs = am.CASCISolver(reorder=reorder), fci.direct_spin1.FCI()
    energy, state = ours.kernel(one, two, count, electrons, ecore=1.5)
    exact, vector = theirs.kernel(one, two, count, electrons, ecore=1.5)
    assert energy == close(exact) and ours.converged

    def flat(values):
        parts = map(flat, values) if isinstance(values, tuple) else [np.ravel(values)]
        return np.concatenate(list(parts))

    for method in "make_rdm1", "make_rdm1s", "make_rdm12", "make_rdm12s", "spin_square":
        found = getattr(ours, method)(state, count, electrons)
        expected = getattr(theirs, method)(vector, count, electrons)
        assert np.allclose(flat(found), flat(expected), atol=1e-7), method


def test_every_element_for_a_complex_state_that_is_no_eigenstate():
    chain = am.Chain("electron", 5, conserve={"N": 5, "Sz": 0.5})
    state = am.MPS.random(chain, 20, seed=1) + 2j * am.MPS.random(chain, 20, seed=2)
    one, two = integrals(5, 0, imaginary=1j)
    first, second = am.CASCISolver().make_rdm12(state, 5, (3, 2))
    energy = np.einsum("pq,qp", one, first) + np.einsum("pqrs,pqrs", two, second) / 2
    assert energy == close(state.expect(am.molecule(one_body=one, two_body=two)))


def test_casci_with_an_open_shell():
    cation = mean_field(charge=1, spin=1, symmetry=True)
    theirs, ours = mcscf.CASCI(cation, 5, 5).run(), with_ours(mcscf.CASCI(cation, 5, 5)).run()
    assert ours.e_tot == close(theirs.e_tot) and ours.converged
    assert np.allclose(ours.make_rdm1s(), theirs.make_rdm1s(), atol=1e-6)


@pytest.mark.parametrize("setting", [{"nroots": 3}, {"spin": 2}, {"wfnsym": "B1"}, {"wfnsym": 3}])
def test_pyscfs_settings_apply(symmetric, setting):
    theirs, ours = mcscf.CASCI(symmetric, 4, 4), with_ours(mcscf.CASCI(symmetric, 4, 4))
    for casci in theirs, ours:
        vars(casci.fcisolver).update(setting)
    assert ours.kernel()[0] == close(theirs.kernel()[0])


@pytest.mark.parametrize("square", [None, 2, 6])
def test_fix_spin_finds_the_lowest_states_of_that_spin(water, square):
    every = mcscf.CASCI(water, 4, 4)
    every.fcisolver.nroots = 36
    every.run()
    squares = np.array([fci.spin_square(vector, 4, 4)[0] for vector in every.ci])
    exact = every.e_tot[np.isclose(squares, square or 0)][:2]
    ours = with_ours(mcscf.CASCI(water, 4, 4)).fix_spin_(shift=1, ss=square)
    ours.fcisolver.nroots = len(exact)
    assert np.atleast_1d(ours.kernel()[0]) == close(exact)


def test_a_fixed_spin_needs_no_shift(water):
    casci = with_ours(mcscf.CASCI(water, 4, 4)).fix_spin_(shift=1e-6, ss=2).run()
    assert casci.e_tot == close(mcscf.CASCI(water, 4, (3, 1)).kernel()[0])
    assert isinstance(casci.ci, am.Multiplet) and casci.ci.sector == {"N": 4, "S": 1, "Sz": 0}
    with pytest.raises(am.AutompsError, match="it can only be 0, 2, 6 and so on"):
        casci.fix_spin_(ss=1).run()
    with pytest.raises(am.AutompsError, match="but total_spin is 0"):
        with_ours(mcscf.CASCI(water, 4, 4), total_spin=0).fix_spin_(ss=2).run()


@pytest.mark.parametrize("weights", [None, [0.7, 0.3]])
def test_casscf(weights):
    chain = mean_field("He 0 0 0; H 0 0 1.4; H 0 0 2.3")
    casci, energies = mcscf.CASCI(chain, 2, 2), []
    start = (casci.state_average(weights) if weights else casci).kernel()[0]
    for casscf in mcscf.CASSCF(chain, 2, 2), with_ours(mcscf.CASSCF(chain, 2, 2), reorder=True):
        casscf = casscf.state_average(weights) if weights else casscf
        energies.append(casscf.run(natorb=True).e_tot)
        assert casscf.converged and casscf.e_tot < start - 1e-5
    assert energies[1] == close(energies[0], 1e-7)


def test_a_mix_of_spins_and_irreps(symmetric):
    energies = []
    for kind in fci.direct_spin1_symm.FCI, am.CASCISolver:
        singlet, triplet = kind(symmetric.mol), kind(symmetric.mol)
        singlet.wfnsym, triplet.wfnsym, triplet.spin = "A1", "B2", 2
        casci = mcscf.CASCI(symmetric, 4, 4).state_average_mix([singlet, triplet]).run()
        energies.append(casci.e_states)
    assert energies[1] == close(energies[0])


def test_a_guess_from_another_problem_is_set_aside(water):
    casci = with_ours(mcscf.CASCI(water, 4, 4).run()).run()
    casci.nelecas = (3, 1)
    assert casci.kernel()[0] == close(mcscf.CASCI(water, 4, (3, 1)).kernel()[0])


def test_a_solve_that_runs_out_of_passes_is_not_converged(water, monkeypatch):
    monkeypatch.setattr("automps.api.dmrg.Request", partial(Request, max_passes=1))
    casci = with_ours(mcscf.CASCI(water, 4, 4), bond=3)
    casci.verbose, casci.stdout = 2, io.StringIO()
    assert not casci.run().converged and "Not converged" in casci.stdout.getvalue()


def test_a_bond_that_limits_the_accuracy_is_reported(water):
    casci = with_ours(mcscf.CASCI(water, 4, 4), bond=3)
    casci.verbose, casci.stdout = 2, io.StringIO()
    assert casci.kernel()[0] > mcscf.CASCI(water, 4, 4).kernel()[0] + 1e-6
    assert casci.fcisolver.result.bond_limited and "bond cap limits" in casci.stdout.getvalue()


@pytest.fixture(scope="module")
def nitrogen():
    return mean_field("N 0 0 0; N 0 0 1.3", symmetry=True)


@pytest.mark.parametrize("irrep", [None, "A1u", "A2u", "E1gx", "E2gx", "E2uy"])
def test_a_linear_group_tells_sigma_from_delta(nitrogen, irrep):
    theirs, ours = mcscf.CASCI(nitrogen, 6, 6), with_ours(mcscf.CASCI(nitrogen, 6, 6))
    theirs.fcisolver = direct_spin1_cyl_sym.FCI(nitrogen.mol).set(nroots=4, wfnsym=irrep)
    ours.fcisolver.set(nroots=2, wfnsym=irrep)
    ours.mo_coeff = nitrogen.mo_coeff * (-1) ** (np.arange(10) == 4)  # a partner's sign is free
    assert ours.kernel()[0] == close(theirs.kernel()[0][:2], 1e-7)


def test_what_a_linear_group_cannot_give(nitrogen):
    with pytest.raises(am.AutompsError, match="only one orbital of a degenerate pair"):
        with_ours(mcscf.CASCI(nitrogen, 4, 6)).run()
    hydrogen = with_ours(mcscf.CASCI(mean_field("H 0 0 0; H 0 0 1", symmetry=True), 2, 2))
    assert hydrogen.kernel()[0] == close(mcscf.CASCI(hydrogen._scf, 2, 2).kernel()[0])
    hydrogen.fcisolver.wfnsym = "E2gx"
    with pytest.raises(am.AutompsError, match="all σ"):
        hydrogen.run()


def test_an_atom_with_its_full_group():
    atom = mean_field("Be 0 0 0", symmetry=True)
    exact = mcscf.CASCI(atom, 4, 2).kernel()[0]
    assert with_ours(mcscf.CASCI(atom, 4, 2)).kernel()[0] == close(exact)


def test_more_roots_than_the_space_holds(water):
    theirs, ours = mcscf.CASCI(water, 2, 2), with_ours(mcscf.CASCI(water, 2, 2))
    theirs.fcisolver.nroots = ours.fcisolver.nroots = 7
    assert ours.kernel()[0] == close(theirs.kernel()[0]) and len(ours.ci) == 4
    assert len(ours.fix_spin_(ss=0).kernel()[0]) == 3


def test_refusals(water, symmetric):
    for source, setting, message in (
        (water, {"wfnsym": 2}, "no symmetry labels"),
        (water, {"spin": 1}, "cannot have spin = 1"),
        (water, {"conv_tol": None}, "conv_tol must be"),
        (water, {"nroots": 0}, "nroots must be"),
        (symmetric, {"wfnsym": "B1", "mol": None}, r"CASCISolver\(mol\)"),
        (symmetric, {"orbsym": [0, 0, 0, 3, 3]}, "5 labels for 4 orbitals"),
        (symmetric, {"orbsym": [0, 0, 3, 3]}, "forbid an integral"),
    ):
        casci = with_ours(mcscf.CASCI(source, 4, 4))
        vars(casci.fcisolver).update(setting)
        with pytest.raises(am.AutompsError, match=message):
            casci.run()
    with pytest.raises(am.AutompsError, match="by name"):
        am.CASCISolver(256)
    with pytest.raises(am.AutompsError, match="not a list"):
        am.CASCISolver().make_rdm1([1, 0], 2, 2)
    with pytest.raises(am.AutompsError, match="conserve N and Sz"):
        am.CASCISolver().make_rdm12(am.MPS.random(am.Chain("electron", 2), 4), 2, 2)


@pytest.mark.filterwarnings("error::automps.AutompsWarning")
def test_one_orbital_gives_no_warning_about_pairs():
    solver = am.CASCISolver()
    solver.ss_penalty = 0.2  # as `fix_spin_` sets it
    energy, state = solver.kernel(-np.ones((1, 1)), np.ones((1,) * 4), 1, (1, 0))
    assert energy == pytest.approx(-1)
    assert solver.spin_square(state, 1, (1, 0)) == pytest.approx((0.75, 2))
