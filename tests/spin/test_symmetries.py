"""`MPO.symmetries` against dense commutators, and the advice that follows from it."""

from functools import reduce

import numpy as np
import pytest
from commands import HEISENBERG, answer, run
from hypothesis import given
from hypothesis import strategies as st

import automps as am
from automps.cli import solve
from automps.model.advice import faster_conserve

EXCHANGE = "Sx Sx + Sy Sy + Sz Sz"
HOPPING = "Cdagup Cup + Cdagdn Cdn + h.c."
TERMS = {
    "spin-1/2": [EXCHANGE, "Sx Sx + Sy Sy", "Sx Sy - Sy Sx", "Z", "X", "X X", "Sp Sp Sp", "I"],
    "spin-1": [EXCHANGE, "Sz^2", "Sx^2", "Sp Sm", "Sp"],
    "electron": [HOPPING, EXCHANGE, "Cup Cdn - Cdn Cup", "Cdagup I Cdn", "Nup@Ndn", "Nup"],
    "qudit-3": ["Z", "X", "X X X", "X X^2"],
}


def by_dense_matrices(H):
    matrix, (site, *others), names = H.dense(), H.chain.sites, []
    for name, charge in site.charges.items():
        totals = reduce(np.add.outer, [np.array(charge.values)] * (1 + len(others))).ravel()
        changes = np.subtract.outer(totals, totals)[abs(matrix) > 1e-10]
        names += [name] * (not (changes % charge.modulus if charge.modulus else changes).any())
    if "Sp" in site.operators:
        up = am.local("Sp").mpo(H.chain.without_charges()).dense()
        names += ["S"] * all(np.allclose(one @ matrix, matrix @ one) for one in (up, up.T))
    return names


@given(st.data(), st.sampled_from(list(TERMS)), st.booleans(), st.booleans())
def test_sums_of_terms_in_any_gauge(data, sites, periodic, regauged):
    terms = data.draw(st.lists(st.sampled_from(TERMS[sites]), min_size=1, max_size=3, unique=True))
    chain = am.Chain(sites, 8 if sites == "spin-1/2" else 4, periodic=periodic)
    H = sum((0.7 + k) * am.local(term) for k, term in enumerate(terms)).mpo(chain)
    H = H.canonical(2) if regauged else H
    assert H.symmetries() == by_dense_matrices(H)


@pytest.mark.parametrize("conserve", [None, "N", ["N", "Sz"], ["parity", "S"]])
@pytest.mark.parametrize("text", [HOPPING, f"{HOPPING} + Sz Sz", "Sp", "N - N"])
def test_it_does_not_matter_what_is_declared(conserve, text):
    H = am.local(text).mpo(am.Chain("electron", 3, conserve=conserve))
    assert H.symmetries() == by_dense_matrices(H)


@pytest.mark.parametrize(
    ("extra", "names"),
    [
        ("I*", ["Sz", "parity", "S"]),
        ("1e-8 I{70} Sz I*", ["Sz", "parity"]),
        ("P0*", ["Sz", "parity"]),
        ("Sp*", ["parity"]),
        ("X*", ["parity"]),
        ("Sp P0*", []),
        ("Sp Sm P0*", ["Sz", "parity"]),
        (f"({EXCHANGE})*", ["Sz", "parity", "S"]),
        ("(X X + Y Y + Z Z)*", ["Sz", "parity", "S"]),
    ],
)
def test_one_weak_or_long_term_on_a_long_chain(extra, names):
    H = (am.local(EXCHANGE) + am.pattern(extra)).mpo(am.Chain("spin-1/2", 200))
    assert H.symmetries() == names


def test_a_long_fermion_string_does_not_hide_a_term():
    H = (am.local(HOPPING) + am.terms("Cdagup0 Cdn199")).mpo(am.Chain("electron", 200))
    assert H.symmetries() == ["N", "Nf", "parity"]


def test_the_command_lists_them(tmp_path):
    (path := tmp_path / "model.toml").write_text(HEISENBERG.format(length=6))
    assert answer("mpo", path)["symmetries"] == ["Sz", "parity", "S"]
    assert "symmetries  Sz, parity, S\n" in run("mpo", path).stdout


@pytest.mark.parametrize(
    ("sites", "conserve", "text", "line"),
    [
        ("spin-1/2", {"Sz": -1}, EXCHANGE, "{ S = 1 }"),
        ("spin-1/2", {"parity": 1}, EXCHANGE, "{ S = … }"),
        ("spin-1/2", None, "X X + Z", "{ parity = … }"),
        ("spin-1/2", None, "X X + Y Y", "{ Sz = … }"),
        ("spin-1/2", {"Sz": 0}, "X X + Y Y", None),
        ("spin-1/2", {"S": 0}, EXCHANGE, None),
        ("electron", {"N": 4, "Sz": 0}, HOPPING, "{ N = 4, S = 0 }"),
        ("electron", {"S": 0}, HOPPING, "{ S = 0, N = … }"),
        ("electron", {"N": 4, "S": 0}, HOPPING, None),
        ("electron", {"S": 0}, "Cup Cdn - Cdn Cup + h.c.", None),
        ("fermion", None, "Cdag C + h.c.", "{ N = … }"),
        ("fermion", {"Nf": 2}, "Cdag C + h.c.", None),
        (["fermion", "boson-2"], {"Nf": 1, "Nb": 1}, "N N", None),
    ],
)
def test_the_advice_leaves_out_what_is_implied(sites, conserve, text, line):
    chain = am.Chain(sites, 4, conserve=conserve)
    advice = faster_conserve(chain, am.local(text).mpo(chain).symmetries())
    assert f"conserve = {line}." in advice if line else advice is None


@pytest.mark.parametrize(
    ("seconds", "flags", "count"), [(0, [], 1), (0, ["--quiet"], 0), (1e9, [], 0)]
)
def test_a_long_solve_gives_the_advice_once(tmp_path, monkeypatch, seconds, flags, count):
    monkeypatch.setattr(solve, "_LONG_SECONDS", seconds)
    (path := tmp_path / "model.toml").write_text(HEISENBERG.format(length=20))
    assert run("solve", path, "--bond", 8, *flags).stderr.count("conserve = { S = 0 }") == count
