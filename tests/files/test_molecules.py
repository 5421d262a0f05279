"""Integrals, from arrays and from FCIDUMP files as programs write them."""

import gzip
import itertools

import numpy as np
import pytest
from oracles import cut_ranks, operator_on

import automps as am
from automps.diagrams.reduction import checks

HEADER = " &FCI NORB=  4,NELEC= 4,MS2=0,\n  ORBSYM=1,1,2,3,\n  ISYM=1,\n &END\n"


def symmetric_integrals(irreps, seed=0):
    rng, irreps, count = np.random.default_rng(seed), np.array(irreps), len(irreps)
    one, two = rng.normal(size=(count,) * 2), rng.normal(size=(count,) * 4)
    for axes in [(1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)]:
        two = two + two.transpose(axes)
    products = irreps[:, None] ^ irreps
    return (one + one.T) * (products == 0), two * (products[:, :, None, None] == products)


def dense_molecule(one, two, constant=0.0):
    """Σ h E_ij + ½ Σ (ij|kl) (E_ij E_kl − δ_jk E_il), where E_ij moves any electron."""
    kinds, count = ["electron"] * len(one), len(one)
    c = np.array([[operator_on(kinds, f"C{s}", k) for s in ("up", "dn")] for k in range(count)])
    moves = np.einsum("isba,jsbc->ijac", c, c, optimize=True)
    linear = np.tensordot(one - np.einsum("ijjl->il", two) / 2, moves)
    quadratic = np.einsum("ijab,ijbc->ac", moves, np.tensordot(two, moves), optimize=True) / 2
    return linear + quadratic + constant * np.eye(4**count)


ONE, TWO = symmetric_integrals([0, 0, 1, 2])
DENSE = dense_molecule(ONE, TWO, 1.5)


def body(every_partner=False):
    lines = [
        f" {TWO[i, j, k, m]:.17E} {i + 1} {j + 1} {k + 1} {m + 1}"
        for i, j, k, m in np.argwhere(TWO)
        if every_partner or (i >= j and k >= m and (i, j) >= (k, m))
    ]
    lines += [
        f" {ONE[i, j]:.17E} {i + 1} {j + 1} 0 0"
        for i, j in np.argwhere(ONE)
        if every_partner or i >= j
    ]
    return "\n".join([*lines, " 1.5 0 0 0 0\n"])


def read(tmp_path, text, **options):
    path = tmp_path / "m.fcidump"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return am.molecule(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + body(),
        HEADER + body(every_partner=True),
        "&fci norb = 4 nelec = 4 ms2 = 0 orbsym = 2*1 2 3 uhf=.false. /\n" + body(),
        "$FCI NORB=4,NELEC=4,\nORBSYM=0,0,\n1,2,IUHF=0\n$END\n" + body().replace("E", "D"),
        HEADER + body().replace(" 1.5 0", " -0.7 1 0 0 0\n\n 0.2 4 0 0 0\n 1.5 0"),
        ("\ufeff" + HEADER + body()).replace("\n", "\r\n").replace("  ", "\t"),
        gzip.compress((HEADER + body()).encode(), mtime=0),
    ],
    ids=range(7),
)
def test_every_dialect_gives_the_same_hamiltonian(tmp_path, text):
    molecule = read(tmp_path, text)
    assert molecule.chain.sector == {"N": 4, "Sz": 0}
    np.testing.assert_allclose(molecule.mpo(molecule.chain).dense(), DENSE, atol=1e-12)


def test_a_missing_constant_can_be_given(tmp_path):
    molecule = read(tmp_path, HEADER + body().replace(" 1.5 0 0 0 0", ""), constant=1.5)
    np.testing.assert_allclose(molecule.mpo(molecule.chain).dense(), DENSE, atol=1e-12)
    with pytest.raises(am.AutompsError, match="has a constant"):
        read(tmp_path, HEADER + body(), constant=1.5)


def test_a_general_file_gets_no_partners_that_it_does_not_list(tmp_path):
    """The Hubbard ring in momentum space has (ij|kl) but not (ji|kl)."""
    i, j, k, m = np.indices((3,) * 4)
    two, one = 1.0 * ((i - j + k - m) % 3 == 0), np.diag([-2.0, 1, 1]) + 0.5 * np.eye(3, k=1)
    lines = [f"1.0 {a} {b} {c} {d}" for a, b, c, d in np.argwhere(two) + 1]
    lines += [f"{one[a, b]} {a + 1} {b + 1} 0 0" for a, b in np.argwhere(one)]
    header = "&FCI NORB=3,NELEC=2,MS2=0,IGENERAL=1,ITGENERAL=1,&END"
    molecule = read(tmp_path, "\n".join([header, *lines, "0.0 0 0 0 0"]))
    expected = dense_molecule(one, two)
    np.testing.assert_allclose(molecule.mpo(molecule.chain).dense(), expected, atol=1e-12)


def test_isym_is_not_taken_for_another_state_than_the_files(tmp_path):
    with pytest.raises(am.AutompsError, match=r"which irrep.*irrep=2"):
        read(tmp_path, HEADER + body(), point_group=True, electrons=5)
    other = read(tmp_path, HEADER.replace("ISYM=1", "ISYM=2") + body(), point_group=True)
    assert other.chain.sector["irrep0"] == 1


def test_arrays_whole_or_packed_give_the_least_mpo():
    pairs = TWO[np.tril_indices(4)][:, *np.tril_indices(4)]
    for two in (TWO, pairs, pairs[np.tril_indices(10)]):
        molecule = am.molecule(one_body=ONE, two_body=two, constant=1.5)
        operator = molecule.mpo(am.Chain("electron", 4))
        np.testing.assert_allclose(operator.dense(), DENSE, atol=1e-12)
        assert operator.bonds == cut_ranks(DENSE, [4] * 4)


def test_complex_integrals_need_no_symmetry():
    rng = np.random.default_rng(1)
    one, two = (rng.normal(size=(*[3] * rank, 2)) @ [1, 1j] for rank in (2, 4))
    molecule = am.molecule(one_body=one, two_body=two)
    np.testing.assert_allclose(
        molecule.mpo(molecule.chain).dense(), dense_molecule(one, two), atol=1e-12
    )


def test_only_hermitian_integrals_are_spared_the_solvers_test(monkeypatch):
    good, skewed = am.molecule(one_body=ONE, two_body=TWO, electrons=4), TWO.copy()
    skewed[0, 1, 0, 0] += 1e-6
    for bad in (
        am.molecule(one_body=ONE, two_body=skewed),
        am.molecule(one_body=np.triu(ONE), two_body=TWO),
        1j * good,
        good + am.terms("Cdagup0 Cup1"),
    ):
        with pytest.raises(am.AutompsError, match="not Hermitian"):
            am.dmrg(bad.mpo(good.chain), bond=4)
    monkeypatch.delattr(checks, "_check")
    assert am.dmrg((2 * good).mpo(good.chain), bond=4).converged


def test_a_random_molecule_has_the_known_bond_and_is_sparse():
    one, two = symmetric_integrals([0] * 10)
    molecule = am.molecule(one_body=one, two_body=two)
    operator = molecule.mpo(molecule.chain)
    assert max(operator.bonds) == 2 * 10**2 + 3 * 10 + 2
    assert sum(len(site.value) for site in operator._core.sites) < 5 * 10**4


def test_reordering_permutes_the_orbitals():
    molecule = am.molecule(one_body=ONE, two_body=TWO, reorder=True)
    order = molecule.orbitals
    assert order != (0, 1, 2, 3)
    expected = dense_molecule(ONE[np.ix_(order, order)], TWO[np.ix_(*[order] * 4)])
    np.testing.assert_allclose(molecule.mpo(molecule.chain).dense(), expected, atol=1e-12)
    with pytest.raises(am.AutompsError, match="another order"):
        molecule.mpo(am.Chain("electron", 4))


def test_the_fiedler_order_straightens_a_shuffled_line():
    line, two = [3, 0, 5, 1, 4, 2], np.zeros((7,) * 4)
    for a, b in itertools.pairwise(line):
        two[a, b, b, a] = two[b, a, a, b] = 1
    order = am.molecule(one_body=np.eye(7), two_body=two, reorder=True).orbitals
    assert list(order) in ([*line, 6], [*line[::-1], 6])


@pytest.mark.parametrize(("labels", "base"), [("1,1,2,3", 1), ("0,0,1,2", 0)])
@pytest.mark.parametrize("irrep", [0, 3])
def test_the_point_group_picks_the_lowest_state_of_an_irrep(tmp_path, labels, base, irrep):
    text = HEADER.replace("1,1,2,3", labels) + " 1e-15 3 1 1 1\n" + body()
    molecule = read(tmp_path, text, point_group=True, irrep=irrep + base if irrep else None)
    states = np.array(list(itertools.product(range(4), repeat=4)))
    up, down = states % 2, states // 2
    fits = (up.sum(axis=1) == 2) & (down.sum(axis=1) == 2)
    fits &= np.bitwise_xor.reduce((up ^ down) * [0, 0, 1, 2], axis=1) == irrep
    exact = np.linalg.eigvalsh(DENSE[np.ix_(fits, fits)])[0]
    assert am.dmrg(molecule.mpo(molecule.chain), bond=64).energy == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (body(), "line 1: .*&FCI"),
        (HEADER[:40], "line 2: .*cut off"),
        (HEADER + " 0.5 1 1 1 1\n 0.25 2 1", "line 6: .*cut off"),
        (HEADER + " 0.5 1 1 1 1\n", "line 5: .*cut off"),
        (HEADER + " 0.5 5 1 1 1\n" + body(), "line 5: an orbital is above NORB=4"),
        (HEADER + " 0.5 1 0 1 1\n" + body(), "line 5: .*counted from 1"),
        (HEADER + " NaN 3 1 1 1\n" + body(), "line 5: .*not finite"),
        (HEADER + " 0,5 3 1 1 1\n" + body(), "line 5: .*decimal comma"),
        (HEADER + " (0.5,0.1) 3 1 1 1\n" + body(), "line 5: .*complex"),
        (HEADER + " 0.5 1 2 1 1\n" + body(), "partner on line 5"),
        (HEADER.replace("ISYM=1", "IUHF=1") + body(), "line 3: .*unrestricted"),
        (HEADER.replace("ISYM=1", "UHF=.TRUE.") + body(), "line 3: .*unrestricted"),
        (HEADER + body().replace("1.5 0", "0.0 0") * 2 + body(), "unrestricted"),
        (HEADER.replace("ISYM=1", "NPROP=4 1 1") + body(), "line 3: .*complex orbitals"),
        (HEADER.replace("ISYM=1", "SYMLZ=0,0,1,-1") + body(), "line 3: .*complex orbitals"),
        (HEADER + " 0.5 8 8 1 1\n" + body(), "line 5: .*unrestricted"),
        (HEADER, "line 4: .*cut off"),
        (HEADER.replace("MS2=0", "MS2=1") + body(), "cannot have MS2=1"),
        (HEADER.replace("NORB=  4", "NORB=999999") + body(), "NORB must be"),
        (HEADER.replace("1,1,2,3", "999999999*1") + body(), "more than"),
        (HEADER.replace("1,1,2,3", "1,1") + body(), "line 2: ORBSYM has 2 labels"),
    ],
    ids=range(21),
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(am.AutompsError, match=rf"m\.fcidump, .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (HEADER.replace("1,1,2,3", "1,2,2,3"), "labels forbid"),
        (HEADER.replace("ORBSYM=1,1,2,3,", ""), "there are none"),
        (HEADER.replace("ISYM=1", "ISYM=7"), "no product"),
        (HEADER.replace("1,1,2,3", "0,0,1,2").replace("MS2=0", "MS2=2"), "which irrep"),
    ],
    ids=range(4),
)
def test_labels_matter_only_on_request(tmp_path, header, message):
    assert len(read(tmp_path, header + body()).chain) == 4
    with pytest.raises(am.AutompsError, match=message):
        read(tmp_path, header + body(), point_group=True)


@pytest.mark.parametrize("option", ["start", "resume"])
def test_a_start_of_another_irrep_is_refused_with_both_irreps(option):
    one, two = symmetric_integrals([0, 0, 1, 2])
    given = {"one_body": one, "two_body": two, "labels": [1, 1, 2, 3], "electrons": 4}
    first, second = (am.molecule(**given, point_group=True, irrep=irrep) for irrep in (2, 3))
    earlier = am.dmrg(first.mpo(first.chain))
    message = r"state has irrep = 2 and the sector irrep = 3 \(1 and 2 if.*state's own sector"
    with pytest.raises(am.AutompsError, match=message):
        am.dmrg(
            second.mpo(second.chain), **{option: earlier.state if option == "start" else earlier}
        )


def test_a_checkpoint_of_another_sector_is_refused_with_both_sectors(tmp_path):
    (tmp_path / "dump").write_text(HEADER + "-1 1 2 0 0\n0.5 3 3 0 0\n1 4 4 0 0\n0 0 0 0 0\n")

    def model(irrep, conserve=None, **more):
        part = {"fcidump": str(tmp_path / "dump"), "point_group": True, "irrep": irrep, **more}
        return am.Model({"hamiltonian": part} | ({"conserve": conserve} if conserve else {}))

    model(2).solve(out=tmp_path / "run.h5")
    for other, message in [
        (model(3), "has irrep = 2 and the sector irrep = 3.*without --resume"),
        (model(2, {"Sz": 1}), "has N = 4, Sz = 0.*sector is N = 4, Sz = 1.*without --resume"),
        (model(2, local="N"), "To start from its state"),
    ]:
        with pytest.raises(am.AutompsError, match=message):
            other.solve(resume=tmp_path / "run.h5")
