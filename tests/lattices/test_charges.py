"""The t–J site, species, charges by position, and sectors as formulas."""

import numpy as np
import pytest
from oracles import dense_terms, site_operators

import automps as am

T_J = "-(Cdagup Cup + Cdagdn Cdn + h.c.) + 0.4 (Sx Sx + Sy Sy + Sz Sz - N N / 4)"


def test_the_t_j_model_is_the_electrons_without_double_occupancy():
    kept = np.flatnonzero((np.indices([4] * 4) < 3).all(axis=0))
    ours, full = (
        am.local(T_J).mpo(am.Chain(kind, 4, periodic=True)) for kind in ("t-J", "electron")
    )
    assert np.allclose(ours.dense(), full.dense()[np.ix_(kept, kept)])
    assert ours.symmetries() == ["N", "Nf", "Sz", "parity", "S"]
    for name, matrix in site_operators("electron").items():
        if name != "parity":
            assert np.allclose(am.Chain("tJ", 1).sites[0].operator(name), matrix[:3, :3])


def test_two_species_on_a_site_are_the_same_as_two_sites():
    together = am.local("Cdag_a C_a + 0.3j Cdag_b C_b + 0.2 Cdag_b C_a + h.c.") + am.local(
        "N_a@N_b + i N"
    )
    hops = [
        (w, [("Cdag", 2 * s + a), ("C", 2 * s + 2 + b)])
        for s in (0, 1)
        for w, a, b in [(1, 0, 0), (0.3j, 1, 1), (0.2, 1, 0)]
    ]
    half = dense_terms(["fermion"] * 6, hops)
    on_site = [(1, [("N", 2 * s), ("N", 2 * s + 1)]) for s in range(3)]
    on_site += [(mode // 2, [("N", mode)]) for mode in range(6)]
    right = half + half.conj().T + dense_terms(["fermion"] * 6, on_site)
    assert np.allclose(together.mpo(am.Chain("fermion: a, b", 3)).dense(), right)


@pytest.mark.parametrize(
    ("sites", "length", "hopping"),
    [
        ("fermion: a, b", 6, "Cdag_a C_a + 2 Cdag_b C_b"),
        (["boson-1: a", "boson-1: b"], 12, "Bdag_a I B_a + 2 Bdag_b I B_b"),
    ],
)
def test_each_species_is_conserved(sites, length, hopping):
    chain = am.Chain(sites, length, conserve={"N_a": 1, "N_b": 4})
    levels = np.sort(2 * np.cos(np.pi * np.arange(1, 7) / 7))
    energy = am.dmrg(am.local(f"{hopping} + h.c.").mpo(chain)).energy
    assert energy == pytest.approx(levels[0] + 2 * levels[:4].sum())


@pytest.mark.parametrize("order", [None, "folded"])
def test_a_dipole_moment_is_conserved(order):
    hamiltonian = am.local("Sp Sm@Sm Sp + Sp Sm Sm Sp + h.c.") + am.local("0.3 Sz@Sz")
    chain = am.Chain("spin-1", 6, charges={"P": "i Sz"}, conserve={"Sz": 0, "P": 1}, order=order)
    m = 1 - np.indices([3] * 6).reshape(6, -1)
    inside = np.flatnonzero((m.sum(axis=0) == 0) & (np.arange(6) @ m == 1))
    block = hamiltonian.mpo(am.Chain("spin-1", 6)).dense()[np.ix_(inside, inside)]
    assert np.allclose(hamiltonian.mpo(chain).sparse().toarray(), block)
    assert am.dmrg(hamiltonian.mpo(chain)).energy == pytest.approx(np.linalg.eigvalsh(block)[0])
    with pytest.raises(am.AutompsError, match="changes P"):
        am.dmrg(am.local("Sp Sm + h.c.").mpo(chain))


def test_the_momentum_round_a_cylinder_is_conserved():
    """Each column is a momentum. The energy is that of the best levels with the right total."""
    tables = {"sites": "fermion", "shape": [3, 3], "conserve": {"N": 2, "K": "q"}}
    tables |= {"charges": {"K": {"operator": "col N", "modulus": 3}}, "parameters": {"q": 0}}
    tables["hamiltonian"] = {"local": ["-2 cos(2 pi col / 3 - 0.2) N", "-(Cdag; C) + h.c."]}
    modes = [
        (k, -2 * np.cos(2 * np.pi * k / 3 - 0.2) + e)
        for k in range(3)
        for e in (-(2**0.5), 0, 2**0.5)
    ]
    for total in range(3):
        right = min(
            e + f for n, (k, e) in enumerate(modes) for q, f in modes[:n] if (k + q) % 3 == total
        )
        assert am.Model(tables, q=total).solve().energy == pytest.approx(right)
    assert len(set(am.Model(tables).chain.sites)) == 3


def test_a_sector_may_be_a_formula_and_a_resumed_run_minds_its_parameters(tmp_path):
    tables = {
        "sites": "electron",
        "length": 4,
        "conserve": {"n": "length - holes", "S": "holes / 2"},
    }
    tables |= {"parameters": {"holes": 1}, "hamiltonian": {"local": T_J}}
    assert am.Model(tables).chain.sector == {"N": 3, "S": 0.5}
    am.Model(tables).solve(out=tmp_path / "run.h5")
    with pytest.raises(am.AutompsError, match=r"`parameters\.holes` differs"):
        am.Model(tables, holes=2).solve(resume=tmp_path / "run.h5")
    assert am.Chain("boson-2", 10, conserve={"N": "0.1 * 3 * length"}).sector == {"N": 3}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"conserve": {"N": "length / 2"}}, r'conserve.N = "length / 2", on 5 sites: .*N = 2.5'),
        ({"conserve": {"N": 5, "S": "length / 4"}}, r"conserve.S = .*multiple of 0.5"),
        ({"conserve": {"N": "lenght"}}, r'conserve.N: .*Did you mean "length"'),
        ({"conserve": {"N": "1j"}}, r"conserve.N = .*must be a finite number"),
        ({"conserve": {"N": [1]}}, "conserve.N: expected a number or a formula"),
        ({"charges": {"P": "i Sx"}}, "charges.P: .*not diagonal"),
        ({"charges": {"P": "N N"}}, "charges.P: .*one site"),
        ({"charges": {"P": "sqrt(i) N"}}, "charges.P: .*whole numbers"),
        ({"charges": {"N": "i N"}}, "charges.N: .*already"),
        ({"sites": "boson-2: a, a"}, "name each species once"),
        ({"sites": "boson-9: a, b, c, d"}, "too many for one site"),
    ],
)
def test_bad_input_is_refused_with_its_place(keys, message):
    with pytest.raises(am.AutompsError, match=f"(?s)^model.*{message}"):
        am.Model({"sites": "electron", "length": 5} | keys)
