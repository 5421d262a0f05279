"""S in model files, scans and molecules."""

from pathlib import Path

import numpy as np
import pytest
from commands import answer, refusal

import automps as am

EXCHANGE = "Sx Sx + Sy Sy + Sz Sz"
NITROGEN = Path(am.__file__).parent / "starters" / "nitrogen.fcidump"
# Two spins 1/2 on one site, so a singlet and a triplet.
UP, Z, ONE = np.array([[0, 1], [0, 0]]), np.diag([0.5, -0.5]), np.eye(2)
RUNG = {
    "dimension": 4,
    "operators": {
        "Sp": (np.kron(UP, ONE) + np.kron(ONE, UP)).tolist(),
        "Sz": (np.kron(Z, ONE) + np.kron(ONE, Z)).tolist(),
        "Ap": np.kron(UP, ONE).tolist(),
        "Am": np.kron(UP.T, ONE).tolist(),
        "Az": np.kron(Z, ONE).tolist(),
        "Swap": np.eye(4)[[0, 2, 1, 3]].tolist(),
    },
}


def spins(conserve, local=EXCHANGE, **more):
    tables = {"sites": "spin-1/2", "length": 6, "hamiltonian": {"local": local}}
    return tables | {"conserve": conserve} | more


def levels(tables, spin):
    """The energies of one spin: those of Sz = S in the null space of the dense S⁺."""
    model = am.Model(tables | {"conserve": {}})
    up, z = (am.local(name).mpo(model.chain).dense() for name in ("Sp", "Sz"))
    values, vectors = np.linalg.eigh(up.T @ up + (z - spin * np.eye(len(z))) ** 2)
    basis = vectors[:, values < 1e-9]
    return np.linalg.eigvalsh(basis.T @ model.mpo().dense() @ basis)


def written(folder, text):
    (folder / "model.toml").write_text(text)
    return folder / "model.toml"


@pytest.mark.parametrize(
    ("conserve", "spin", "sz"), [({"S": 0}, 0, 0), ({"s": 2}, 2, 2), ({"S": 1, "Sz": 0}, 1, 0)]
)
def test_the_sector_and_its_member(conserve, spin, sz):
    model = am.Model(tables := spins(conserve, measure={"profiles": "Sz"}))
    result = model.solve(states=2)
    assert result.energies == pytest.approx(levels(tables, spin)[:2])
    assert model.measure(result.state)["profiles"]["Sz"].sum() == pytest.approx(sz, abs=1e-9)


@pytest.mark.parametrize(
    ("pattern", "spin"),
    [
        ("(|0> |1>)*", 0),
        ("|0> |0> (|0> |1>)*", 1),
        ("(|0> |1> + |1> |0>) (|0> |1> - |1> |0>)*", 1),
        ("|1>*", 3),
    ],
)
def test_with_only_the_name_the_state_gives_its_least_spin(pattern, spin):
    tables = spins(["S"], state={"pattern": pattern})
    assert am.Model(tables).solve().energy == pytest.approx(levels(tables, spin)[0])


def test_a_site_of_the_users():
    local = "0.5 (Ap Am + Am Ap) + Az Az + 0.3 Swap"
    tables = spins({"S": 1}, local, sites="rung", length=3, site={"rung": RUNG})
    assert am.Model(tables).solve(states=3).energies == pytest.approx(levels(tables, 1)[:3])


def test_a_site_whose_operators_are_no_spin_is_refused_at_once():
    site = {"dimension": 2, "operators": {"Sp": (2 * UP).tolist(), "Sz": Z.tolist()}}
    with pytest.raises(am.AutompsError, match=r"^model: S cannot be conserved on a own site"):
        am.Model(spins({"S": 0}, sites="own", site={"own": site}))


def test_a_charge_of_the_users_called_s_keeps_its_meaning():
    site = {"dimension": 2, "operators": {"Sp": UP.tolist(), "Sz": Z.tolist()}}
    site["charges"] = {"S": {"values": [0, 1]}}
    model = am.Model(spins({"S": 2}, "Sz", sites="own", site={"own": site}))
    assert model.solve().energy == pytest.approx(4 * 0.5 - 2 * 0.5)
    assert model.mpo().symmetries() == ["S"]


@pytest.mark.parametrize("command", ["mpo", "solve"])
@pytest.mark.parametrize("term", ["0.1 Sz", "0.1 Sx", "0.1 Sz Sz", "0.1 Sx I Sx"])
def test_a_term_that_breaks_the_spin_is_refused_where_it_stands(tmp_path, command, term):
    text = 'sites = "spin-1/2"\nlength = 6\nconserve = { S = 0 }\n[hamiltonian]\n'
    text += f'local = ["{EXCHANGE}", "{term}", "2 I"]'
    message = refusal(command, written(tmp_path, text))
    assert "model.toml, hamiltonian.local[1]: the " in message
    assert "does not conserve the total spin S" in message
    assert "changes Sz" not in message


def test_a_state_of_several_sz_is_blamed_on_the_spin():
    with pytest.raises(am.AutompsError, match="Remove S from `conserve`"):
        am.Model(spins({"S": 0}, state={"pattern": "(|0> + |1>)*"})).state()


@pytest.mark.parametrize("ansatz", ["ring", "peps"])
def test_an_ansatz_without_the_spin_says_so(ansatz):
    tables = spins({"S": 0}, length=None, shape=[2, 2])
    with pytest.raises(am.AutompsError, match=f'"{ansatz}" cannot hold S fixed'):
        am.Model(tables).solve(ansatz=ansatz)


def test_bonds_count_multiplets_but_matrices_hold_every_spin():
    H, plain = (am.Model(spins(conserve)).mpo() for conserve in ({"S": 1}, {"Sz": 1}))
    assert H.bonds == [2, 3, 3, 3, 2]
    assert [tensor.shape[-1] for tensor in H.tensors()[:-1]] == plain.bonds == [4, 5, 5, 5, 4]
    assert am.local("Sz Sz").mpo(H.chain).bonds == am.local("Sz Sz").mpo(plain.chain).bonds
    every = np.sort(np.concatenate([levels(spins({}), spin) for spin in (1, 2, 3)]))
    assert np.linalg.eigvalsh(H.sparse().toarray()) == pytest.approx(every)
    assert np.array_equal(H.basis(), plain.basis())


def test_a_scan_varies_the_spin(tmp_path):
    pytest.importorskip("distributed")
    options = {"out": tmp_path / "scan.csv", "workers": 1, "threads": 1, "quiet": True}
    rows = am.scan(spins({"S": 0}), {"S": "0:3:4"}, **options)
    wanted = [levels(spins({}), spin)[0] for spin in range(4)]
    assert [row["energy"] for row in rows] == pytest.approx(wanted)
    assert am.scan(spins({"S": 2}), {"S": [1]}, **options) == rows[1:2]


@pytest.fixture(scope="module")
def water():
    pyscf = pytest.importorskip("pyscf")
    atoms = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"
    return pyscf.M(atom=atoms, basis="sto-3g", symmetry=True, verbose=0).RHF().run()


def full_ci(water, spin, irrep=None):
    from pyscf import fci

    casci = water.CASCI(4, (2 + spin, 2 - spin))
    if irrep is None:
        casci.fcisolver = fci.direct_spin1.FCI(water.mol)
    casci.fcisolver.wfnsym = irrep
    return casci.kernel()[0]


@pytest.mark.parametrize(
    ("conserve", "sector"),
    [
        ({"S": 1}, {"N": 10, "S": 1}),
        (["S"], {"N": 10, "S": 0}),
        (["n", "s"], {"N": 10, "S": 0}),
        ({"N": 9, "S": 0.5, "Sz": -0.5}, {"N": 9, "S": 0.5, "Sz": -0.5}),
    ],
)
def test_a_file_of_integrals_keeps_its_electrons(conserve, sector):
    tables = {"conserve": conserve, "hamiltonian": {"fcidump": str(NITROGEN)}}
    assert am.Model(tables).chain.sector == sector


def test_a_triplet_in_a_point_group(water, tmp_path):
    from pyscf.tools import fcidump

    casci, path = water.CASCI(4, 4), tmp_path / "water.fcidump"
    one_body, constant = casci.get_h1eff()
    labels = water.get_orbsym()[3:7]
    fcidump.from_integrals(str(path), one_body, casci.get_h2eff(), 4, 4, constant, orbsym=labels)
    text = 'conserve = { S = 1 }\n[hamiltonian]\nfcidump = "water.fcidump"\npoint_group = true\n'
    wanted = pytest.approx(full_ci(water, 1, "A2"), abs=1e-8)
    assert answer("solve", written(tmp_path, text + "irrep = 1"))["energy"] == wanted
    for molecule in (
        am.molecule(path, total_spin=1, sz=0, point_group=True, irrep=1, reorder=True),
        am.from_pyscf(water, active=range(3, 7), total_spin=1, point_group=True, irrep="A2"),
    ):
        assert am.dmrg(molecule.mpo(molecule.chain)).energy == wanted


@pytest.mark.parametrize("spin", [-1, 0.3, True, "1", np.nan, np.inf])
def test_a_molecules_spin_is_checked(spin):
    with pytest.raises(am.AutompsError, match="total_spin must be"):
        am.molecule(NITROGEN, total_spin=spin)


def test_pyscfs_solver_finds_the_triplet_above_the_singlet(water):
    from pyscf import mcscf

    casci = mcscf.casci.CASCI(water, 4, 4)
    casci.fcisolver = am.CASCISolver(water.mol, total_spin=1)
    assert casci.kernel()[0] == pytest.approx(full_ci(water, 1), abs=1e-8)
    assert casci.fcisolver.spin_square(casci.ci, 4, 4) == pytest.approx((2, 3))
    up, down = casci.fcisolver.make_rdm1s(casci.ci, 4, 4)
    assert (np.trace(up), np.trace(down)) == pytest.approx((2, 2))
