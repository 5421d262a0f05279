import io
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import fci, gto, mcscf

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


def test_a_spin_penalty_that_is_too_weak_is_refused(water):
    with pytest.raises(am.AutompsError, match=r"asks for S² = 2, but root 0 has 0\.000"):
        with_ours(mcscf.CASCI(water, 4, 4)).fix_spin_(shift=0.01, ss=2).run()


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


def test_linear_groups_are_refused_where_d2h_would_blur_them():
    nitrogen = "N 0 0 0; N 0 0 1.1"
    with pytest.raises(am.AutompsError, match='symmetry="D2h"'):
        with_ours(mcscf.CASCI(mean_field(nitrogen, symmetry=True), 6, 6)).run()
    for source, size in (
        (mean_field(nitrogen, symmetry="D2h"), (6, 6)),
        (mean_field("H 0 0 0; H 0 0 1", symmetry=True), (2, 2)),
    ):
        exact = mcscf.CASCI(source, *size).kernel()[0]
        assert with_ours(mcscf.CASCI(source, *size)).kernel()[0] == close(exact)


def test_refusals(water, symmetric):
    for source, setting, message in (
        (water, {"wfnsym": 2}, "no symmetry labels"),
        (water, {"spin": 1}, "cannot have spin = 1"),
        (water, {"nroots": 0}, "nroots must be"),
        (symmetric, {"wfnsym": "B1", "mol": None}, r"CASCISolver\(mol\)"),
        (symmetric, {"orbsym": [0, 0, 0, 3, 3]}, "5 labels for 4 orbitals"),
        (symmetric, {"orbsym": [0, 0, 3, 3]}, "forbid an integral"),
    ):
        casci = with_ours(mcscf.CASCI(source, 4, 4))
        vars(casci.fcisolver).update(setting)
        with pytest.raises(am.AutompsError, match=message):
            casci.run()
    with pytest.raises(am.AutompsError, match="not UCASCI"):
        with_ours(mcscf.UCASCI(water.to_uhf(), 4, 4)).run()
    with pytest.raises(am.AutompsError, match="by name"):
        am.CASCISolver(256)
    with pytest.raises(am.AutompsError, match="not a ndarray"):
        am.CASCISolver().make_rdm1(np.eye(2), 2, 2)
    with pytest.raises(am.AutompsError, match="conserve N and Sz"):
        am.CASCISolver().make_rdm12(am.MPS.random(am.Chain("electron", 2), 4), 2, 2)


@pytest.mark.filterwarnings("error::automps.AutompsWarning")
def test_one_orbital_gives_no_warning_about_pairs():
    solver = am.CASCISolver()
    solver.ss_penalty = 0.2  # as `fix_spin_` sets it
    energy, state = solver.kernel(-np.ones((1, 1)), np.ones((1,) * 4), 1, (1, 0))
    assert energy == pytest.approx(-1)
    assert solver.spin_square(state, 1, (1, 0)) == pytest.approx((0.75, 2))
