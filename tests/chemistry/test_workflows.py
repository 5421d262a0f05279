"""What PySCF's mcscf, mrpt and grad modules do with a CI solver, against the same with its own."""

import io
import pickle

import numpy as np
import pytest
from pyscf import fci, gto, lib, lo, mcpdft, mcscf, mrpt

import automps as am
from automps.interop import ci_vectors

BENT = "O 0 0 0; H 0 0.8 0.6; H 0.1 -0.9 0.7"


@pytest.fixture(scope="module")
def water():
    return gto.M(atom=BENT, basis="6-31g", verbose=0).RHF().run(conv_tol=1e-11)


@pytest.fixture(scope="module")
def cation():
    return gto.M(atom=BENT, basis="sto-3g", charge=1, spin=1, verbose=0).UHF().run()


@pytest.fixture(scope="module")
def hydrogens():
    atoms = [("H", (0.2 * k * k, 0.3 * (k % 2), 1.1 * k)) for k in range(4)]
    return gto.M(atom=atoms, basis="6-31g", verbose=0).RHF().run(conv_tol=1e-11)


def both(make, **options):
    theirs, ours = make(), make()
    theirs.fcisolver.conv_tol = 1e-13
    ours.fcisolver = am.CASCISolver(ours.mol, **options)
    return theirs, ours


def test_a_truncated_casscf_converges_as_full_ci_does():
    stretched = gto.M(atom="N 0 0 0; N 0 0 1.6", basis="6-31g", verbose=0).RHF().run()
    counts, energies = [], []
    for casscf in both(lambda: mcscf.CASSCF(stretched, 6, 6), bond=24, reorder=True):
        steps = []
        energies.append(casscf.kernel(callback=lambda v, seen=steps: seen.append(v["imacro"]))[0])
        counts.append(steps[-1])
        assert casscf.converged
    result = casscf.fcisolver.result
    assert counts[1] <= counts[0] + 2 and result.bond_limited
    exact = mcscf.CASCI(stretched, 6, 6).kernel(casscf.mo_coeff)[0]
    assert energies[0] < exact < energies[0] + 1e-4
    assert 1 <= result.energy_error / (energies[1] - exact) < 1.05
    one, constant = casscf.get_h1eff()
    own = casscf.fcisolver.energy(one, casscf.get_h2eff(), casscf.ci, 6, 6) + constant
    assert own == pytest.approx(energies[1], abs=1e-9)


@pytest.mark.parametrize("options", [{"reorder": True}, {"total_spin": 0}])
def test_nevpt2_of_each_root(water, options):
    found = []
    for casci in both(lambda: mcscf.CASCI(water, 4, 4), **options):
        casci = casci.fix_spin_(shift=1, ss=0) if "total_spin" in options else casci
        casci.fcisolver.nroots = 2
        casci.run()
        found.append([mrpt.NEVPT(casci, root=root).kernel() for root in (0, 1)])
    assert found[1] == pytest.approx(found[0], abs=1e-7)
    with pytest.raises(am.AutompsError, match="before NEVPT2"):
        casci.fcisolver.trans_rdm1(*casci.ci, 4, 4)


def test_nevpt2_where_a_full_orbital_mixes_with_the_core(water):
    theirs, ours = both(lambda: mcscf.CASCI(water, 3, (3, 1)))
    expected = mrpt.NEVPT(theirs.run()).kernel()
    assert mrpt.NEVPT(ours.run()).kernel() == pytest.approx(expected, abs=1e-7)


def test_compressed_nevpt2_is_refused(hydrogens):
    ours = both(lambda: mcscf.CASCI(hydrogens, 2, 2))[1].run()
    with pytest.raises(am.AutompsError, match="Leave out compress_approx"):
        mrpt.NEVPT(ours).compress_approx().kernel()


def test_caspt2(hydrogens):
    from pyscf.mrpt.caspt2 import CASPT2

    theirs, ours = (CASPT2(one.run()).run() for one in both(lambda: mcscf.CASCI(hydrogens, 2, 2)))
    assert ours.e_corr == pytest.approx(theirs.e_corr, abs=1e-7)


def test_natural_orbitals_come_with_their_state(water):
    theirs, ours = both(lambda: mcscf.CASCI(water, 4, 4).set(natorb=True), total_spin=0)
    occupations = theirs.run().mo_occ[3:7]
    assert np.allclose(ours.run().ci.one_particle_density(), np.diag(occupations), atol=1e-6)
    assert mcscf.spin_square(ours)[0] == pytest.approx(0, abs=1e-9)
    assert type(pickle.loads(pickle.dumps(ours.ci))) is am.Multiplet


def test_a_large_state_is_solved_again_in_natural_orbitals(water, monkeypatch):
    monkeypatch.setattr("automps.api.ci_state.MAX_DETERMINANTS", 10)
    ours = both(lambda: mcscf.CASCI(water, 4, 4).set(natorb=True))[1].run()
    assert np.allclose(ours.ci.one_particle_density(), np.diag(ours.mo_occ[3:7]), atol=1e-6)


def averaged(casscf, kind):
    if kind == "mix":
        singlet, triplet = casscf.fcisolver.copy(), casscf.fcisolver.copy().set(spin=2)
        return casscf.state_average_mix([singlet, triplet], [0.5, 0.5])
    return casscf.fix_spin_(shift=1, ss=0).state_average([0.5, 0.5])


@pytest.mark.parametrize("kind", ["singlets", "mix"])
def test_the_gradient_of_a_state_in_an_average(hydrogens, kind):
    gradients = []
    for casscf in both(lambda: mcscf.CASSCF(hydrogens, 3, 2), reorder=True):
        casscf = averaged(casscf, kind).run(conv_tol=1e-10)
        gradients.append(casscf.nuc_grad_method().kernel(state=1))
    assert np.allclose(*gradients, atol=2e-5) and abs(gradients[0]).max() > 1e-2


@pytest.mark.parametrize("way", ["newton", "averaged newton", "two steps", "excited", "scanner"])
def test_other_ways_to_run(hydrogens, way):
    def energy(casscf):
        if way == "two steps":
            return casscf.mc2step()[0]
        if way == "excited":
            return casscf.state_specific_(1).set(max_cycle_macro=1).kernel()[0]
        if way == "scanner":
            moved = hydrogens.mol.set_geom_(1.02 * hydrogens.mol.atom_coords(), "B", inplace=False)
            return casscf.run().nuc_grad_method().as_scanner()(moved)[0]
        return (casscf if way == "newton" else averaged(casscf, way)).newton().kernel()[0]

    theirs, ours = map(energy, both(lambda: mcscf.CASSCF(hydrogens, 2, 2)))
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_the_gradient_of_pair_density_functional_theory():
    hydrogen = gto.M(atom="H 0 0 0; H 0 0 1.2", basis="6-31g", verbose=0).RHF().run()
    pair = both(lambda: mcpdft.CASSCF(hydrogen, "tPBE", 2, 2, grids_level=0))
    theirs, ours = (one.run(conv_tol=1e-10).nuc_grad_method().kernel() for one in pair)
    assert np.allclose(ours, theirs, atol=1e-5)
    assert abs(pair[1].ci[0, 0]) == pytest.approx(abs(pair[0].ci[0, 0]), abs=1e-5)


def test_the_checkpoint_holds_a_ci_vector(hydrogens, tmp_path):
    casscf = both(lambda: mcscf.CASSCF(hydrogens, 2, 2))[1]
    energy = casscf.run(chk_ci=True, chkfile=str(tmp_path / "run.chk")).e_tot
    vector, density = lib.chkfile.load(casscf.chkfile, "mcscf/ci"), casscf.make_rdm1()
    assert np.allclose(fci.direct_spin1.make_rdm1(vector, 2, 2), casscf.ci.one_particle_density())
    assert np.allclose(casscf.update_from_chk().make_rdm1(), density)
    assert casscf.kernel()[0] == pytest.approx(energy, abs=1e-7)


def test_a_vector_that_is_too_large_is_refused_before_the_solve(hydrogens, tmp_path, monkeypatch):
    monkeypatch.setattr(ci_vectors, "MAX_DETERMINANTS", 3)
    casscf = both(lambda: mcscf.CASSCF(hydrogens, 2, 2))[1]
    kept = casscf.copy().set(chk_ci=True, chkfile=str(tmp_path / "run.chk"))
    for job, name in (casscf.newton(), r"newton\(\)"), (kept, "chk_ci = True"):
        with pytest.raises(am.AutompsError, match=f"{name} needs a full CI vector"):
            job.run()
    assert casscf.fcisolver.result is None
    with pytest.raises(am.AutompsError, match="has 4 determinants"):
        casscf.state_average([0.5, 0.5]).run().nuc_grad_method().kernel(state=0)


def test_the_analysis_lists_the_determinants(water):
    texts = []
    for casci in both(lambda: mcscf.CASCI(water, 4, 4), reorder=True):
        casci.run().set(verbose=4, stdout=io.StringIO()).analyze()
        texts.append(casci.stdout.getvalue().split("CI coefficient\n")[1].split())
    assert texts[1][:4] == texts[0][:4]
    assert abs(float(texts[1][4])) == pytest.approx(abs(float(texts[0][4])), abs=1e-6)


def test_unrestricted_casci_and_casscf(cation):
    theirs, ours = both(lambda: mcscf.UCASCI(cation, 4, (2, 1)), reorder=True)
    ours.set(verbose=3, stdout=io.StringIO())
    assert ours.kernel()[0] == pytest.approx(theirs.kernel()[0], abs=1e-9)
    assert np.allclose(ours.make_rdm1s(), theirs.make_rdm1s(), atol=1e-6)
    assert ours.spin_square() == pytest.approx(theirs.spin_square(), abs=1e-6)
    for molecule in am.from_pyscf(theirs), am.from_pyscf(cation, active=range(3, 7), reorder=True):
        assert am.dmrg(molecule.mpo(molecule.chain)).energy == pytest.approx(ours.e_tot, abs=1e-9)
    theirs, ours = (one.run() for one in both(lambda: mcscf.UCASSCF(cation, 3, (2, 1))))
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=1e-6)


def test_an_unrestricted_mean_field_with_its_point_group():
    atoms = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"
    cation = gto.M(atom=atoms, basis="sto-3g", charge=1, spin=1, symmetry=True, verbose=0).UHF()
    molecule = am.from_pyscf(cation.run(), active=range(2, 7), point_group=True)
    exact = mcscf.UCASCI(cation, 5, (3, 2)).kernel()[0]
    assert "irrep1" in molecule.chain.conserved
    assert am.dmrg(molecule.mpo(molecule.chain)).energy == pytest.approx(exact, abs=1e-9)
    with pytest.raises(am.AutompsError, match="does not conserve the total spin"):
        molecule = am.from_pyscf(cation, active=range(3, 7), total_spin=0.5)
        am.dmrg(molecule.mpo(molecule.chain))


def test_sweeps_without_the_tiny_integrals_give_the_energy_with_them(monkeypatch):
    monkeypatch.setattr("automps.api.active_solve._LEAST_SCREENED", 1)
    mol = gto.M(atom=[("H", (0, 0, 2.2 * k)) for k in range(6)], basis="sto-3g", verbose=0)
    local = lo.orth_ao(mol, "lowdin")
    theirs, ours = both(lambda: mcscf.CASCI(mol.RHF(), 6, 6).set(mo_coeff=local))
    theirs.fcisolver.pspace_size, ours.fcisolver.conv_tol = 400, 1e-7
    above = ours.kernel()[0] - theirs.kernel()[0]
    assert abs(ours.fcisolver.result.passes[-1].energy - theirs.e_tot) > 1e-7
    assert -1e-12 < above < ours.fcisolver.result.energy_error < 1e-7


def test_a_bond_that_does_not_bind_follows_two_roots(hydrogens, monkeypatch):
    monkeypatch.setattr("automps.algorithms.dmrg.exact.affordable_basis", lambda *_: None)
    found = []
    for casscf in both(lambda: mcscf.CASSCF(hydrogens, 4, 4)):
        casscf = averaged(casscf, "singlets").run(conv_tol=1e-9)
        found.append(casscf.e_states)
    assert found[1] == pytest.approx(found[0], abs=1e-5) and casscf.converged
    assert abs(casscf.ci[0].overlap(casscf.ci[1])) < 1e-6
