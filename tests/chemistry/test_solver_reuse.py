"""A CI solver that is used again with other integrals or settings, and calls that cannot work."""

import copy
import warnings

import numpy as np
import pytest
from pyscf import fci, gto, mcscf, mrpt

import automps as am


@pytest.fixture(scope="module")
def methylene():
    return gto.M(atom="C 0 0 0; H 0 0.71 0.84; H 0 -0.71 0.84", verbose=0).RHF().run()


def casci_of(mean_field, count=4, **options):
    casci = mcscf.CASCI(mean_field, count, count)
    casci.fcisolver = am.CASCISolver(mean_field.mol, **options)
    return casci


@pytest.mark.parametrize("kind", [mcscf.CASCI, mcscf.CASSCF])
def test_a_small_step_of_a_scan_finds_the_state_that_has_crossed(methylene, kind, monkeypatch):
    monkeypatch.setattr("automps.algorithms.dmrg.exact.MAX_STATES", 0)
    plain = mcscf.CASCI(methylene, 6, 6)
    lumo = methylene.get_ovlp() @ methylene.mo_coeff[:, plain.ncore + 3]
    job = kind(copy.copy(methylene), 6, 6)
    job.fcisolver, job.canonicalization = am.CASCISolver(bond=16), False
    job.frozen = list(range(7))  # so that a CASSCF stays in these orbitals
    for shift, spin in (-0.008, 0), (0.009, 2):
        core = methylene.get_hcore() - shift * np.outer(lumo, lumo)
        job._scf.get_hcore = lambda *_, core=core: core
        job.kernel(methylene.mo_coeff)
        one_body, constant = job.get_h1eff()
        exact = fci.direct_spin1.kernel(one_body, plain.get_h2eff(), 6, 6, nroots=2)[0][0]
        assert job.e_tot == pytest.approx(exact + constant, abs=2e-3)  # the gap is 8e-3
        assert job.fcisolver.spin_square(job.ci, 6, 6)[0] == pytest.approx(spin, abs=0.05)


@pytest.mark.parametrize("natorb", [False, True])
def test_a_new_reorder_overrules_the_order_of_the_last_state(methylene, natorb):
    fiedler = casci_of(methylene, reorder=True).run().fcisolver.result.state.chain.orbitals
    assert fiedler != (0, 1, 2, 3)
    casci = casci_of(methylene).run(natorb=natorb)
    for reorder, order in (True, fiedler), ([2, 0, 3, 1], (2, 0, 3, 1)), (False, (0, 1, 2, 3)):
        casci.fcisolver = am.CASCISolver(reorder=reorder)
        assert casci.run(methylene.mo_coeff).fcisolver.result.state.chain.orbitals == order


def test_a_copy_of_a_state_is_still_a_ci_vector(methylene):
    state = casci_of(methylene).run().ci
    for twin in copy.copy(state), copy.deepcopy(state):
        assert np.array_equal(np.asarray(twin), np.asarray(state))


@pytest.mark.parametrize("way", ["average", "specific", "mix"])
def test_roots_that_are_counted_on_must_exist(methylene, way):
    casci = casci_of(methylene, 2, total_spin=1)
    if way == "mix":
        solvers = [am.CASCISolver(total_spin=spin).set(nroots=2) for spin in (0, 1)]
        mcscf.state_average_mix_(casci, solvers, [0.25] * 4)
    else:
        casci = casci.state_average([0.5, 0.5]) if way == "average" else casci.state_specific_(1)
    with pytest.raises(am.AutompsError, match=r"2 roots are needed, .* only 1 "):
        casci.run()


def test_nevpt2_after_state_specific_says_what_to_do(methylene):
    with pytest.raises(am.AutompsError, match="root="):
        mrpt.NEVPT(casci_of(methylene).state_specific_(1).run()).kernel()


def test_a_vector_of_another_size_is_refused():
    with pytest.raises(am.AutompsError, match="36 determinants, but this CI vector has 5"):
        am.CASCISolver().make_rdm1(np.ones(5), 4, 4)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reorder": [[0, 1], [2]]}, "reorder must list"),
        ({"orbsym": ["A1", "B1", "A1", "B2"]}, "orbsym must list"),
        ({"orbsym": [0, 0.5, 0, 0]}, "orbsym must list"),
        ({"orbsym": [0] * 4, "wfnsym": -10}, "not -10"),
    ],
)
def test_bad_settings_are_refused(methylene, settings, words):
    casci = casci_of(methylene)
    casci.fcisolver.set(**settings)
    with pytest.raises(am.AutompsError, match=words):
        casci.run()


def test_a_misspelt_setting_gets_a_warning():
    with pytest.warns(UserWarning, match='"bnod".*bond'):
        am.CASCISolver().set(bnod=8)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        am.CASCISolver().set(bond=8, conv_tol=0, max_cycle=9, max_memory=9, davidson_only=True)
