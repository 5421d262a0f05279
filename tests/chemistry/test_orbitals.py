"""Operators and measurements by orbital, and the order of the orbitals, in Python and in files."""

import numpy as np
import pytest
from commands import answer
from pyscf import fci, gto, lo, mcscf
from pyscf.tools import fcidump

import automps as am

SHUFFLE = [3, 0, 5, 1, 4, 2]


@pytest.fixture(scope="module")
def water():
    atoms = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"
    return gto.M(atom=atoms, basis="sto-3g", symmetry=True, verbose=0).RHF().run()


@pytest.fixture(scope="module")
def solved(water):
    """The integrals of six orbitals, and PySCF's two lowest states."""
    casci = mcscf.casci.CASCI(water, 6, 8)
    one, two = casci.get_h1eff()[0], casci.get_h2eff()
    return one, two, fci.direct_spin1.FCI().kernel(one, two, 6, 8, nroots=2, tol=1e-14)[1]


def ground_state(solved, **options):
    molecule = am.molecule(one_body=solved[0], two_body=solved[1], electrons=8, **options)
    return am.dmrg(molecule.mpo(molecule.chain)).state


@pytest.mark.parametrize("spin", [None, 0])
def test_measurements_count_orbitals(solved, spin):
    state, vector = ground_state(solved, reorder=SHUFFLE, total_spin=spin), solved[2][0]
    one, two, three = fci.direct_spin1.make_rdm123(vector, 6, 8)
    assert np.allclose(state.two_particle_density(), two, atol=1e-6)
    assert np.allclose(state.two_particle_density(spin=True).sum(axis=(0, 1)), two, atol=1e-6)
    assert np.allclose(state.three_particle_density(), three, atol=1e-6)
    assert np.allclose(state.natural_occupations(), np.linalg.eigvalsh(one)[::-1], atol=1e-6)
    found = state.determinants(7)
    assert np.allclose(np.abs([*found.values()]), np.sort(abs(vector).ravel())[::-1][:7], atol=1e-6)
    for word, value in found.items():
        strings = (int("".join("01"[k in own] for k in word[::-1]), 2) for own in ("2u", "2d"))
        exact = vector[tuple(fci.cistring.str2addr(6, 4, string) for string in strings)]
        assert value / found["222200"] == pytest.approx(exact / vector[0, 0], abs=1e-6)


def test_the_heaviest_determinant_need_not_begin_heaviest():
    vector = np.zeros(8)
    vector[[0b000, 0b001, 0b010, 0b011, 0b110]] = 0.4, 0.4, 0.4, 0.4, 0.6
    state = am.MPS.from_dense(am.Chain("fermion", 3), vector)
    assert state.determinants(1) == {"110": pytest.approx(0.6)} and len(state.determinants(9)) == 5
    with pytest.raises(am.AutompsError, match="need `electron` sites only"):
        am.MPS.product(am.Chain("qubit", 2), "01").determinants()


def test_operators_by_orbital_do_not_depend_on_the_order(solved):
    plain, shuffled = ground_state(solved), ground_state(solved, reorder=SHUFFLE)
    matrix = np.random.default_rng(0).normal(size=(2, 6, 6))
    hamiltonian = am.molecule(one_body=solved[0], two_body=solved[1])
    for operator in (
        am.terms("Cdagup2 Cdagdn2 Cdn5 Cup5 + h.c.") + 2 * am.terms("N4") + 1,
        am.pairs("Sz Sz", abs(matrix[0] + matrix[0].T) * (1 - np.eye(6))),
        hamiltonian,
    ):
        assert shuffled.expect(am.by_orbital(operator)) == pytest.approx(plain.expect(operator))
    exact = (matrix * plain.one_particle_density(spin=True)).sum()
    assert shuffled.expect(am.by_orbital(matrix)) == pytest.approx(exact)
    for wrong, message in (np.eye(5), "over 5 orbitals"), (np.ones(3), "square"), ("N0", "terms"):
        with pytest.raises(am.AutompsError, match=message):
            shuffled.expect(am.by_orbital(wrong))


def test_a_transition_dipole_between_two_irreps(water):
    active = water.mo_coeff[:, 1:]
    dipoles, states, vectors = active.T @ water.mol.intor("int1e_r") @ active, [], []
    for irrep in "A1", "B1":
        options = {"total_spin": 0, "point_group": True, "irrep": irrep, "reorder": SHUFFLE}
        molecule = am.from_pyscf(water, active=range(1, 7), **options)
        states.append(am.dmrg(molecule.mpo(molecule.chain)).state)
        casci = mcscf.CASCI(water, 6, 8).fix_spin_(shift=1, ss=0).set(wfnsym=irrep)
        vectors.append(casci.run().ci)
    exact = np.einsum("xpq,qp->x", dipoles, fci.direct_spin1.trans_rdm1(*vectors, 6, 8))
    found = [states[0].overlap(am.by_orbital(d).mpo(molecule.chain) @ states[1]) for d in dipoles]
    assert np.allclose(np.abs(found), abs(exact), atol=1e-5) and abs(exact[0]) > 0.05


def test_another_spin_than_the_mean_fields_needs_its_irrep(water):
    with pytest.raises(am.AutompsError, match=r"has S = 0 in A1, .* Give `irrep`"):
        am.from_pyscf(water, point_group=True, total_spin=1)
    assert am.from_pyscf(water, point_group=True, total_spin=0).chain.sector["irrep0"] == 0


def test_the_best_order_puts_a_shuffled_chain_in_line(monkeypatch):
    monkeypatch.setattr("automps.api.best_order._MULTIPLETS", 6)
    monkeypatch.setattr("automps.algorithms.dmrg.exact.MAX_STATES", 0)
    mol = gto.M(atom=[("H", (0, 0, 1.5 * k)) for k in SHUFFLE], basis="sto-3g", verbose=0)
    casci = mcscf.CASCI(mol.RHF().run(), 6, 6).set(mo_coeff=lo.orth_ao(mol, "lowdin"))
    places = np.take(SHUFFLE, am.from_pyscf(casci, total_spin=0, reorder="best").orbitals)
    assert (abs(np.diff(places)) == 1).all()
    for wrong in "worst", [0, 1, 1, 2, 3, 4]:
        with pytest.raises(am.AutompsError, match="reorder"):
            am.from_pyscf(casci, reorder=wrong)


def test_a_model_file(solved, tmp_path, monkeypatch):
    fcidump.from_integrals(str(tmp_path / "h.fcidump"), *solved[:2], 6, 8)
    model, run = tmp_path / "model.toml", tmp_path / "run.h5"
    model.write_text(
        '[hamiltonian]\nfcidump = "h.fcidump"\nreorder = "best"\n'
        "[measure]\nnatural_occupations = true\ndeterminants = 2\n"
        '[measure.expect.last]\nterms = "N5"\nby_orbital = true\n'
    )
    one = fci.direct_spin1.make_rdm1(solved[2][0], 6, 8)
    # A stored run keeps its order, whatever would be chosen by now.
    for best, flag in (SHUFFLE, "--out"), (SHUFFLE[::-1], "--resume"):
        monkeypatch.setattr("automps.api.molecule.best_order", lambda *_, best=best: tuple(best))
        report = answer("solve", model, flag, run)
        (measured,) = report["measurements"]
        assert report["orbitals"] == SHUFFLE
        assert np.allclose(
            measured["natural_occupations"], np.linalg.eigvalsh(one)[::-1], atol=1e-6
        )
        assert measured["expect"]["last"] == pytest.approx(one[5, 5], abs=1e-6)
        assert next(iter(measured["determinants"])) == "222200"


@pytest.mark.parametrize("bond", [8, 64])
def test_a_variance_from_single_precision_keeps_its_digits(solved, bond, monkeypatch):
    """An exact state's would be lost in the rounding, so it is found again."""
    monkeypatch.setattr("automps.measurements.variance._MANY_ROWS", 0)
    molecule = am.molecule(one_body=solved[0], two_body=solved[1], electrons=8)
    hamiltonian = molecule.mpo(molecule.chain)
    state = ground_state(solved).compress(bond=bond)[0].normalize()
    residual = (hamiltonian @ state).dense() - state.expect(hamiltonian) * state.dense()
    assert state.variance(hamiltonian) == pytest.approx(residual @ residual, rel=1e-5, abs=1e-17)
