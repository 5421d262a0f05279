"""FCIDUMP files whose meaning depends on their writer: ISYM, partners and spins."""

import itertools
import warnings

import numpy as np
import pytest
from oracles import operator_on
from pyscf import ao2mo, fci, gto
from pyscf.tools import fcidump

import automps as am
from automps.base.errors import AutompsWarning

pytestmark = pytest.mark.filterwarnings("error::automps.base.errors.AutompsWarning")

FOUR = [(0, 1, 2, 3), (2, 3, 0, 1), (1, 0, 3, 2), (3, 2, 1, 0)]
EIGHT = FOUR + [(j, i, k, m) for i, j, k, m in FOUR]
WITHIN_PAIRS = [(0, 1, 2, 3), (1, 0, 2, 3), (0, 1, 3, 2), (1, 0, 3, 2)]
END = "0.0 0 0 0 0\n"


@pytest.fixture
def read(tmp_path):
    def reader(text, **options):
        (tmp_path / "m.fcidump").write_text(text)
        return am.molecule(tmp_path / "m.fcidump", **options)

    return reader


def random(count, partners=EIGHT, seed=0):
    rng = np.random.default_rng(seed)
    one, two = rng.normal(size=(count,) * 2), rng.normal(size=(count,) * 4)
    return one + one.T, sum(two.transpose(order) for order in partners)


def listed(array, partners=None, number=lambda place, orbital: orbital + 1, pick=None):
    """A line for the last of each set of partners, or for those that `pick` takes from it."""
    partners = partners or [tuple(range(array.ndim))]
    text = ""
    for index in map(tuple, np.argwhere(np.abs(array) > 1e-13)):
        alike = sorted({tuple(index[place] for place in order) for order in partners})
        for each in (pick(alike) if pick else [index]) if index == alike[-1] else []:
            numbers = [*itertools.starmap(number, enumerate(each)), 0, 0][:4]
            text += f"{array[each]:.17e} {' '.join(map(str, numbers))}\n"
    return text


def whole(one, two, partners=None, keys="", electrons=2, pick=None):
    header = f"&FCI NORB={len(one)},NELEC={electrons},{keys}\n&END\n"
    return header + listed(two, partners, pick=pick) + listed(one, [(0, 1), (1, 0)]) + END


def dense(one, two, kind="electron"):
    """The Hamiltonian of integrals over spin orbitals, from Kronecker products."""
    names = ["Cup", "Cdn"] if kind == "electron" else ["C"]
    kinds = [kind] * (len(one) // len(names))
    c = np.array([operator_on(kinds, name, k) for k in range(len(kinds)) for name in names])
    moves = c.transpose(0, 2, 1)[:, None] @ c
    linear = np.tensordot(one - np.einsum("ijjl->il", two) / 2, moves)
    return linear + (moves @ np.tensordot(two, moves)).sum(axis=(0, 1)) / 2


def over_spins(up, down, up_up, down_down, up_down):
    one, two = np.zeros((2 * len(up),) * 2), np.zeros((2 * len(up),) * 4)
    a, b = slice(0, None, 2), slice(1, None, 2)
    one[a, a], one[b, b], two[a, a, a, a], two[b, b, b, b] = up, down, up_up, down_down
    two[a, a, b, b], two[b, b, a, a] = up_down, up_down.transpose(2, 3, 0, 1)
    return one, two


def matrix(molecule):
    return molecule.mpo(molecule.chain).dense()


def lowest(molecule):
    return am.dmrg(molecule.mpo(molecule.chain), bond=64).energy


def holds(molecule, two):
    found = np.zeros_like(two)
    found[tuple(molecule._integrals.quartets.T)] = molecule._integrals.two_body
    return np.allclose(found, two, atol=1e-12, rtol=0)


def plane_waves(*shape):
    """The Hubbard model in momentum space."""
    k = np.array(list(np.ndindex(shape)))
    transfer = k[:, None] - k
    kept = ((transfer[:, :, None, None] + transfer) % shape == 0).all(axis=-1)
    return np.diag(-2 * np.cos(2 * np.pi * k / shape).sum(axis=1)), 4.0 * kept / len(k)


def with_lz(*lz):
    one, two = random(len(lz), FOUR)
    transfer = np.subtract.outer(lz, lz)
    return one * (transfer == 0), two * (np.add.outer(transfer, transfer) == 0)


@pytest.mark.parametrize("partners", [None, FOUR[:2], FOUR], ids=["all", "half", "once"])
@pytest.mark.parametrize(
    ("one", "two"),
    [plane_waves(3), plane_waves(4), with_lz(0, 1, 0, -1), random(3, FOUR)],
    ids=["ring3", "ring4", "lz", "generic"],
)
def test_four_fold_integrals_get_no_other_partners(read, one, two, partners):
    expected = dense(*over_spins(one, one, two, two, two))
    np.testing.assert_allclose(matrix(read(whole(one, two, partners))), expected, atol=1e-11)


@pytest.mark.parametrize("shape", [(5,), (6,), (2, 3), (3, 3), (4, 2)])
def test_plane_waves_are_told_whichever_partner_is_listed(read, shape):
    (one, two), rng = plane_waves(*shape), np.random.default_rng(0)
    assert holds(read(whole(one, two, FOUR, pick=lambda alike: [tuple(rng.choice(alike))])), two)


@pytest.mark.parametrize("irreps", [[0, 0, 1], [0, 1, 2, 3], [0, 0, 1, 2], [0, 1, 2, 4, 7]])
@pytest.mark.parametrize("most", [1, 2, 8])
def test_eight_fold_integrals_may_list_any_of_their_partners(read, irreps, most):
    warnings.filterwarnings("ignore", ".*taken to be equal")  # a few listings fit either reading
    rng, products = np.random.default_rng(1), np.bitwise_xor.outer(irreps, irreps)
    one, two = random(len(irreps))
    one, two = one * (products == 0), two * np.equal.outer(products, products)
    for _ in range(20):
        text = whole(
            one,
            two,
            EIGHT,
            pick=lambda alike: map(tuple, rng.permutation(alike)[: rng.integers(most) + 1]),
        )
        assert holds(read(text), two)
    for first, second in itertools.product([1, 0, -1], repeat=2):  # i ≥ j, any order, or i ≤ j
        i, j, k, m = np.indices(two.shape)
        chosen = (first * (i - j) >= 0) & (second * (k - m) >= 0)
        assert holds(read(whole(one, two * chosen)), two)


def test_exchange_alone_is_eight_fold_and_warns_if_it_may_be_all(read):
    text = "&FCI NORB=2,NELEC=2 /\n4 1 1 1 1\n4 2 2 2 2\n0.5 1 2 2 1\n-1 1 2 0 0\n" + END
    two = np.zeros((2,) * 4)
    two[0, 0, 0, 0] = two[1, 1, 1, 1] = 4
    two[0, 1, 1, 0] = two[1, 0, 0, 1] = two[0, 1, 0, 1] = two[1, 0, 1, 0] = 0.5
    assert holds(read(text), two)
    with pytest.warns(AutompsWarning, match=r"m\.fcidump: line 4 .*\(2 1\|2 1\).*IGENERAL"):
        assert holds(read(text + "0.5 2 1 1 2"), two)


def test_four_fold_on_the_word_of_one_integral_warns(read):
    one, two = with_lz(0, 1, -1)
    assert holds(read(whole(one, two)), two)
    with pytest.warns(AutompsWarning, match="taken to be zero"):
        assert holds(read(whole(one, two, FOUR)), two)


def test_a_stray_twin_and_physicists_order_are_not_taken_for_four_fold(read):
    with pytest.raises(am.AutompsError, match="symmetric partner"):
        read(whole(*random(4), EIGHT) + "0.123 1 2 4 3")
    one, two = random(3)
    two += 50 * np.multiply.outer(np.eye(3), np.eye(3))
    with pytest.raises(am.AutompsError, match="physicists' order"):
        read(whole(one, two.transpose(0, 2, 1, 3)))


def test_dices_complex_orbitals_are_refused_by_name(read):
    with pytest.raises(am.AutompsError, match=r"line 4: NORBS= with KSYM is Dice's"):
        read("&FCI NORBS=2, NELEC=2, MS2=0\nORBSYM=5,-5,\nISYM=1\nKSYM\n&END\n1 1 1 1 1\n" + END)


def unrestricted(form, up, down, up_up, down_down, up_down, keys="NELEC=3,MS2=1,"):
    count, general = len(up), form == "general"
    parts = [(up_up, "0000"), (down_down, "1111"), (up_down, "0011"), (up, "00"), (down, "11")]
    numbers = {
        "qiskit": lambda spin, orbital: orbital + 1 + count * spin,
        "psi4": lambda spin, orbital: 2 * orbital + 1 + spin,
    }
    number = numbers.get(form, lambda spin, orbital: orbital + 1)
    blocks = [
        listed(
            array,
            None if general else partners,
            lambda place, orbital, spins=spins: number(int(spins[place]), orbital),
        )
        for (array, spins), partners in zip(
            parts, [EIGHT, EIGHT, WITHIN_PAIRS, *[[(0, 1), (1, 0)]] * 2], strict=True
        )
    ]
    mark = {"qiskit": "", "psi4": "UHF=.TRUE.,"}.get(form, "IUHF=1," + "IGENERAL=1," * general)
    header = f"&FCI NORB={count * (1 + (form == 'psi4'))},{keys}{mark}\n&END\n"
    return header + ("" if form in numbers else END).join([*blocks, "1.5 0 0 0 0\n"])


(UP, UP_UP), (DOWN, DOWN_DOWN) = random(3, seed=1), random(3, seed=2)
SPINS = UP, DOWN, UP_UP, DOWN_DOWN, random(3, WITHIN_PAIRS)[1]
FORMS = ["blocks", "general", "qiskit", "psi4"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("reorder", [False, True])
def test_each_unrestricted_form_gives_the_same_hamiltonian(read, form, reorder):
    molecule = read(unrestricted(form, *SPINS), reorder=reorder)
    assert molecule.chain.sector == {"N": 3, "Sz": 0.5}
    ordered = [array[np.ix_(*[molecule.orbitals] * array.ndim)] for array in SPINS]
    expected = dense(*over_spins(*ordered)) + 1.5 * np.eye(64)
    np.testing.assert_allclose(matrix(molecule), expected, atol=1e-11)


def test_empty_blocks_and_a_missing_constant_keep_their_places(read):
    spins = UP, DOWN, 0 * UP_UP, 0 * UP_UP, SPINS[4]
    text = unrestricted("blocks", *spins, keys="NELEC=3,MS2=0,").replace("1.5 0 0 0 0", "")
    with pytest.raises(am.AutompsError, match="cut off"):
        read(text)
    molecule = read(text, constant=0)
    assert molecule.chain.sector == {"N": 3, "Sz": 0.5}
    np.testing.assert_allclose(matrix(molecule), dense(*over_spins(*spins)), atol=1e-11)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (unrestricted("blocks", *SPINS).replace(END, "", 1), {}, "must list the up-up"),
        (unrestricted("blocks", *SPINS).replace(END, "2 0 0 0 0\n", 1), {}, "must list the up-up"),
        (unrestricted("blocks", *SPINS[:4], np.tril(np.ones((9, 9))).reshape([3] * 4)), {}, "both"),
        (unrestricted("qiskit", *SPINS[:4], 0 * UP_UP), {}, "2-electron integrals of some spins"),
        (unrestricted("qiskit", *SPINS), {"spin_orbitals": True}, "leave out `spin_orbitals`"),
        (unrestricted("psi4", *SPINS) + "0.1 2 1 0 0", {}, "nor alternating"),
        (unrestricted("psi4", *SPINS), {"spin_orbitals": True, "sz": 0.5}, "Sz is not conserved"),
        (unrestricted("psi4", *SPINS), {"spin_orbitals": "no"}, "True or False"),
    ],
    ids=range(8),
)
def test_an_unrestricted_file_that_does_not_add_up_is_refused(read, text, options, message):
    with pytest.raises(am.AutompsError, match=message):
        read(text, **options)


def built(atom, **options):
    return gto.M(atom=atom, basis="sto-3g", verbose=0, **options)


def test_a_radical_in_unrestricted_orbitals_has_its_energy_and_irrep(read):
    mol = built("Be 0 0 0; H 0 0 1.3", spin=1, symmetry="C2v")
    field = mol.UHF().run()
    a, b = field.mo_coeff[0], field.mo_coeff[1][:, [0, 1, 5, 3, 2, 4]]
    irreps = np.column_stack([field.get_orbsym()[0], field.get_orbsym()[1][[0, 1, 5, 3, 2, 4]]])
    assert (irreps[:, 0] != irreps[:, 1]).any()
    one = [each.T @ field.get_hcore() @ each for each in (a, b)]
    two = [
        ao2mo.general(mol, (p, p, q, q), compact=False).reshape([6] * 4)
        for p, q in [(a, a), (b, b), (a, b)]
    ]
    keys = f"NELEC=5,MS2=1,ISYM=1,ORBSYM={','.join(map(str, irreps.ravel() + 1))},"
    molecule = read(unrestricted("psi4", *one, *two, keys=keys), point_group=True, reorder=True)
    exact = fci.FCI(mol.ROHF().run()).kernel()[0] - mol.energy_nuc() + 1.5
    assert lowest(molecule) == pytest.approx(exact, abs=1e-8)


def mixed(one, two):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=one.shape))[0]
    return turn.T @ one @ turn, np.einsum("ijkl,ia,jb,kc,ld", two, *[turn] * 4, optimize=True)


@pytest.mark.parametrize("mixing", [mixed, lambda *both: both], ids=["ghf", "pure"])
def test_spin_orbitals_have_a_key_and_draw_a_warning_without_it(read, tmp_path, mixing):
    field = built("H 0 0 0; H 0 0 0.9; H 0 0.3 2.0", spin=1).ROHF().run()
    h = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    v = ao2mo.restore(1, ao2mo.full(field.mol, field.mo_coeff), 3)
    one, two = mixing(*over_spins(h, h, v, v, v))
    text = whole(one, two, keys="MS2=1,IGENERAL=1,", electrons=3)
    with pytest.warns(AutompsWarning, match="seem to be over spin orbitals"):
        read(text)
    assert read(text, spin_orbitals=False).chain.sector == {"N": 3, "Sz": 0.5}
    for molecule in (
        read(text, spin_orbitals=True),
        am.molecule(one_body=one, two_body=two, electrons=3, spin_orbitals=True),
    ):
        assert molecule.chain.sector == {"N": 3}
        np.testing.assert_allclose(matrix(molecule), dense(one, two, "fermion"), atol=1e-11)
    model = tmp_path / "m.toml"
    model.write_text('[hamiltonian]\nfcidump = "m.fcidump"\nspin_orbitals = true\nreorder = true')
    exact = fci.FCI(field).kernel()[0] - field.mol.energy_nuc()
    assert am.Model(model).solve().energy == pytest.approx(exact, abs=1e-8)


def test_two_sets_of_orbitals_warn_only_if_they_fill_the_same_space(read):
    hop, local = np.eye(2) - 1, np.einsum("ij,jk,kl->ijkl", *[np.eye(2)] * 3)
    with pytest.warns(AutompsWarning, match="spin orbitals"):
        read(whole(*over_spins(hop, hop, 0 * local, 0 * local, 4 * local), EIGHT))
    assert len(read(whole(*over_spins(hop, hop, 4 * local, 4 * local, local), EIGHT)).chain) == 4


def test_spin_orbitals_keep_their_point_group_but_not_ms2(read):
    irreps = np.array([0, 0, 1, 1, 0])
    (one, two), products = random(5), np.bitwise_xor.outer(irreps, irreps)
    one, two = one * (products == 0), two * np.equal.outer(products, products)
    text = whole(one, two, EIGHT, "MS2=3,ORBSYM=1,1,2,2,1,ISYM=2,", electrons=3)
    with pytest.warns(AutompsWarning, match="MS2=3 is not kept"):
        molecule = read(text, spin_orbitals=True, point_group=True)
    states = np.array(list(np.ndindex((2,) * 5)))
    fits = (states.sum(axis=1) == 3) & (states @ irreps % 2 == 1)
    exact = np.linalg.eigvalsh(dense(one, two, "fermion")[np.ix_(fits, fits)])[0]
    assert lowest(molecule) == pytest.approx(exact, abs=1e-8)


HEADERS = {
    "pyscf": " &FCI NORB=   4,NELEC= 4,MS2={},\n  ORBSYM={}\n  ISYM={},\n &END\n",
    "molpro": " &FCI NORB=  4,NELEC=  4,MS2= {},\n  ORBSYM={},\n  ISYM={},\n /\n",
    "old molpro": " &FCI NORB=  4,NELEC= 4,MS2= {},\n  ORBSYM={},\n  ISYM={}\n &END\n",
    "psi4": "&FCI\nNORB=4,\nNELEC=4,\nMS2={},\nUHF=.FALSE.,\nORBSYM={},\nISYM={},\n&END\n",
    "molcas": "  &FCI NORB=  4,NELEC=  4,MS2=  {},\n  ORBSYM= {},\n  ISYM={}\n &END\n",
    "no comma": "&FCI NORB=4,NELEC=4,MS2={},ORBSYM={},ISYM={} &END\n",
}


@pytest.mark.parametrize(
    ("writer", "ms2", "labels", "isym", "expected"),
    [
        ("pyscf", 0, "1,2,3,1", 1, 0),
        ("pyscf", 2, "1,2,2,3", 1, 0),
        ("pyscf", 2, "0,1,1,2", 1, 0),
        ("pyscf", 2, "1,2,3,1", 1, "ISYM=1 would mean irrep=1.*gives irrep=4"),
        ("pyscf", 2, "1,2,3,1", 0, "ISYM=0 would mean irrep=1.*gives irrep=4"),
        ("pyscf", 2, "1,2,3,1", 2, 1),
        ("pyscf", 2, "0,1,2,0", 3, 3),
        ("pyscf", 2, "0,1,2,0", 2, "irrep=1 or irrep=2.*gives irrep=3"),
        ("molpro", 2, "1,2,3,3", 1, 0),
        ("molpro", 0, "1,2,3,3", 3, 2),
        ("old molpro", 2, "1,2,3,3", 1, 0),
        ("psi4", 2, "1,4,2,3", 1, 0),
        ("molcas", 2, "1, 2, 3, 3", 0, 0),
        ("molcas", 2, "1, 2, 3, 3", 3, 3),
        ("molcas", 2, "1, 4, 6, 7", 3, 3),
        ("molcas", 0, "1, 2, 3, 3", 1, "ISYM=1 would mean irrep=2.*gives irrep=1.*sorted by irrep"),
        ("no comma", 2, "1,2,3,1", 3, 3),
        ("no comma", 2, "1,2,3,1", 4, 3),
        ("no comma", 2, "1,2,3,1", 2, "irrep=2 or irrep=3.*gives irrep=4"),
    ],
)
def test_isym_is_read_as_its_writer_means_it(read, writer, ms2, labels, isym, expected):
    text = HEADERS[writer].format(ms2, labels, isym) + "1 1 1 1 1\n" + END
    if isinstance(expected, str):
        with pytest.raises(am.AutompsError, match=expected):
            read(text, point_group=True)
    else:
        sector = read(text, point_group=True).chain.sector
        assert sum(sector.get(f"irrep{bit}", 0) << bit for bit in range(3)) == expected


def test_a_doubtful_isym_under_molpros_header_warns(read):
    with pytest.warns(AutompsWarning, match="ISYM=1 is taken.*irrep=4"):
        read(HEADERS["molpro"].format(2, "1,2,3,1", 1) + END, point_group=True)


def test_a_triplet_from_pyscf_asks_for_the_irrep_that_gives_its_energy(tmp_path):
    field = built("N 0 0 0; H 0 0 1.04", spin=2, symmetry="C2v").ROHF().run()
    fcidump.from_scf(field, path := str(tmp_path / "nh"), molpro_orbsym=True)
    with pytest.raises(am.AutompsError, match="gives irrep=4"):
        am.molecule(path, point_group=True)
    found = lowest(am.molecule(path, point_group=True, irrep=4))
    assert found == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-8)
