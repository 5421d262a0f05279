import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, qmmm, scf

import automps as am

CHAIN = "H 0 0 0; H 0 0 0.9; H 0 0.3 2.0; H 0.2 0 3.0"
WATER = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"


def built(atom=CHAIN, basis="sto-3g", **options):
    return gto.M(atom=atom, basis=basis, verbose=0, **options)


def lowest(molecule):
    return am.dmrg(molecule.mpo(molecule.chain)).energy


def close(energy):
    return pytest.approx(energy, abs=1e-9)


@pytest.fixture(scope="module")
def water():
    return built(WATER, symmetry=True).RHF().run()


@pytest.mark.parametrize(("charge", "spin"), [(0, 0), (1, 1), (0, 2), (1, -1)])
def test_closed_and_open_shells(charge, spin):
    mean_field = scf.RHF(built(charge=charge, spin=spin)).run()
    molecule = am.from_pyscf(mean_field, reorder=True)
    assert molecule.chain.sector == {"N": 4 - charge, "Sz": spin / 2}
    assert lowest(molecule) == close(fci.FCI(mean_field).kernel()[0])


def test_kohn_sham_orbitals_give_the_same_hamiltonian():
    mean_field = built().RKS(xc="lda")
    mean_field.grids.atom_grid = (10, 14)
    assert lowest(am.from_pyscf(mean_field.run())) == close(
        fci.FCI(built().RHF().run()).kernel()[0]
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: built().RHF().density_fit("sto-3g"),
        lambda: built("Li 0 0 0; H 0 0 1.6").RHF().x2c(),
        lambda: built(
            "Na 0 0 0; H 0 0 1.9", {"Na": "lanl2dz@2s", "H": "sto-3g"}, ecp={"Na": "lanl2dz"}
        ).RHF(),
        lambda: qmmm.mm_charge(built().RHF(), [[2.0, 0, 0]], [0.5]),
    ],
    ids=["fitted", "x2c", "core potential", "point charge"],
)
def test_the_mean_field_determinant_has_the_mean_field_energy(make):
    mean_field = make().run()
    count = len(mean_field.mo_occ)
    for active in range(count), range(mean_field.mol.nelectron > 2, count):
        molecule = am.from_pyscf(mean_field, active=active)
        filling = ["both" if mean_field.mo_occ[orbital] else "empty" for orbital in active]
        assert am.MPS.product(molecule.chain, filling).expect(molecule) == close(mean_field.e_tot)


@pytest.mark.parametrize("symmetry", [1, 4, 8])
def test_a_model_with_its_own_integrals(symmetry):
    mol = gto.M(verbose=0)
    mol.nelectron, mol.incore_anyway = 4, True
    hopping, repulsion = -np.eye(4, k=1) - np.eye(4, k=-1), np.zeros((4,) * 4)
    np.fill_diagonal(repulsion, 3.0)
    mean_field = scf.RHF(mol)
    mean_field.get_hcore, mean_field.get_ovlp = lambda *_: hopping, lambda *_: np.eye(4)
    mean_field._eri = ao2mo.restore(symmetry, repulsion, 4)
    exact = fci.direct_spin1.kernel(hopping, repulsion, 4, 4)[0]
    assert lowest(am.from_pyscf(mean_field.run())) == close(exact)
    mean_field._eri = None
    with pytest.raises(am.AutompsError, match="no two-electron integrals"):
        am.from_pyscf(mean_field)


def test_an_active_space_by_list_or_by_casci(water):
    casci = mcscf.CASCI(water, 4, 4)
    casci.mo_coeff = casci.sort_mo([1, 3, 5, 6], base=0)
    solver = casci.fcisolver
    by_casci = am.from_pyscf(casci, point_group=True)
    assert casci.fcisolver is solver and solver.orbsym is None
    exact = casci.kernel()[0]
    assert lowest(by_casci) == close(exact)
    assert lowest(am.from_pyscf(water, active=[5, 1, 6, 3])) == close(exact)


def test_the_orbitals_of_a_casscf():
    casscf = mcscf.CASSCF(built().RHF().run(), 2, 2).run()
    assert lowest(am.from_pyscf(casscf)) == close(casscf.e_tot)


@pytest.mark.parametrize(("active", "irrep"), [([3, 4, 5, 6], "B1"), ([2, 4, 6], 1)])
def test_irreps_are_counted_as_pyscf_counts_them(water, active, irrep):
    casci = mcscf.CASCI(water, len(active), 4)
    casci.mo_coeff, casci.wfnsym = casci.sort_mo(active, base=0), irrep
    exact = casci.kernel()[0]
    assert exact > water.e_tot + 0.1
    assert lowest(am.from_pyscf(water, active=active, point_group=True, irrep=irrep)) == close(
        exact
    )
    assert lowest(am.from_pyscf(casci, point_group=True)) == close(exact)
    with pytest.raises(am.AutompsError, match="asks for the irrep"):
        am.from_pyscf(casci)


def test_the_irrep_that_pyscf_filled_in_is_no_request(water):
    casci = mcscf.CASCI(water, 4, 4).run()
    assert casci.fcisolver.wfnsym is not None
    assert lowest(am.from_pyscf(casci)) == close(casci.e_tot)


def test_an_open_shell_keeps_its_own_irrep():
    cation = built(WATER, symmetry=True, charge=1, spin=1).ROHF()
    cation.irrep_nelec = {"A1": (3, 2), "B1": 2, "B2": 2}  # not the lowest
    molecule = am.from_pyscf(cation.run(), active=range(3, 7), point_group=True)
    assert lowest(molecule) == close(mcscf.CASCI(cation, 4, 3).kernel()[0])
    assert lowest(am.from_pyscf(cation, active=range(3, 7))) < lowest(molecule) - 0.01
    with pytest.raises(am.AutompsError, match="has the occupation 1, so it must be active"):
        am.from_pyscf(cation, active=[5, 6])


def test_mean_fields_that_are_refused():
    from pyscf.pbc import gto as periodic
    from pyscf.pbc.scf import RHF

    mol = built()
    cell = periodic.M(atom="He 0 0 0", a=3 * np.eye(3), basis="sto-3g", verbose=0)
    moved, twisted = mol.RHF().run(), mol.RHF().run()
    moved.mol = built(CHAIN.replace("0.9", "1.1"))
    twisted.mo_coeff = twisted.mo_coeff * 1j
    for source, message in (
        (mol, "but found Mole"),
        (mol.RHF(), "Run the mean field first"),
        (mcscf.CASCI(mol.RHF(), 2, 2), "Run the mean field first"),
        (mol.UHF(), "Run the mean field first"),
        (mol.GHF(), "must have one spin"),
        (RHF(cell), "periodic"),
        (mol.RHF().PCM(), "solvent"),
        (moved, "not orthonormal"),
        (twisted, "complex"),
    ):
        with pytest.raises(am.AutompsError, match=message):
            am.from_pyscf(source)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"active": 4}, "must list orbitals from 0 to 6"),
        ({"active": [5, 7]}, "must list orbitals from 0 to 6"),
        ({"active": (4, 4)}, "twice"),
        ({"irrep": "A1"}, "needs point_group"),
        ({"point_group": True, "irrep": "Eg"}, 'no irrep "Eg"'),
        ({"point_group": True, "irrep": 2.5}, "name or PySCF's ID"),
        ({"point_group": True, "irrep": 2, "active": [3, 5]}, "irrep 2. Choose from 0"),
    ],
)
def test_options_that_are_refused(water, options, message):
    with pytest.raises(am.AutompsError, match=message):
        am.from_pyscf(water, **options)
