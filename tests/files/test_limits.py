"""Input past the limits of docs/limits.md is refused, and the message gives the limit."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import automps as am

TWO = 'sites = "qubit"\nlength = 2\n'
PAIR = am.Chain("qubit", 2)
ANY_PICTURE = [("e", "e", letter, "e", "e") for letter in ("|0>", "|1>")]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(data):
    Path("input").write_bytes(data if isinstance(data, bytes) else data.encode())
    return "input"


def of_size(size):
    with open("input", "wb") as file:
        file.truncate(size)  # a hole, which takes no room
    return "input"


def nested(depth):
    return [nested(depth - 1)] if depth else 1


def model(**tables):
    return am.Model({"sites": "qubit", "length": 2} | tables)


def numbered(count, value):
    return {f"a{number}": value for number in range(count)}


def agent(rules):
    return am.Agent(rules, initial="e", final="e")


PAST_A_LIMIT = {
    "64 MiB": lambda: am.Model(of_size(2**26 + 1)),
    "1024 MiB": lambda: am.terms(file=of_size(2**30 + 1)),
    "50,000,000 lines": lambda: am.terms(file=saved(gzip.compress(b"\n" * 10**6) * 51)),
    "line 3: lists.* 32": lambda: am.Model(saved(TWO + "a = " + "[{a=" * 17)),
    "line 3: .*keys.* 32": lambda: am.Model(saved(TWO + "a." * 100_000 + "a = 1")),
    "parameters.h: .* 32": lambda: model(parameters={"h": nested(33)}),
    "at most 1000": lambda: model(operators=numbered(1001, "X")),
    "10,000 parameters": lambda: model(parameters=numbered(10_001, 1)),
    "8 deep": lambda: am.local("X", h=nested(9)),
    "header.* 1,000,000": lambda: am.molecule(saved("&FCI " + "a=1," * 250_001 + "/")),
    "NORB.* 1000": lambda: am.molecule(saved("&FCI NORB=1001,NELEC=2 /")),
    "sites.* 1,000,000": lambda: am.Grid("qubit", (1001, 1000)),
    "1024": lambda: am.Chain("boson-1024", 1),
    "1,000,000,000": lambda: am.Charge([0, 10**9 + 1]),
    "limit is 200,000": lambda: am.local("X" + " " * 200_000),
    "30,000": lambda: am.local("X " * 30_001),
    "limit of 50": lambda: am.local("(" * 51 + "X" + ")" * 51),
    "1,000 steps": lambda: am.local("(" + "i+" * 501 + "i) X"),
    "1,024": lambda: am.local("X^1025"),
    "4,096 products": lambda: am.local("(X + Z)^6@(X + Z)^7"),
    "100 weights": lambda: am.local("(i I{0}){5000} X"),
    "50,000 states": lambda: am.local("X{50000}"),
    "200,000 edges": lambda: am.local("(X?){700} X"),
    "3,000 states": lambda: am.pattern("X{3001}").minimize(),
    "1,000,000 characters": lambda: am.terms("X0 " * 333_335),
    "100 operators": lambda: am.terms("X0 " * 101).mpo(PAIR),
    "10,000 fermion": lambda: am.terms("C0 " * 10_001).mpo(am.Chain("fermion", 1)),
    "50,000,000": lambda: am.terms("Z Z", sites=np.arange(15_000)[:, None] + [0, 15_000]).mpo(
        am.Chain("qubit", 30_000)
    ),
    "20,000 sites": lambda: am.pairs("Z Z", 1).mpo(am.Chain("qubit", 20_001)),
    "1000000 are printed": lambda: am.pattern("I* X{100} I*").diagram(300).matrices(),
    "holds 400": lambda: am.Network(
        {f"A{k}": (f"s{k}", np.ones(2)) for k in range(401)}, physical=[f"s{k}" for k in range(401)]
    ).draw(),
    "states.* 1000": lambda: am.dmrg(am.local("Z").mpo(PAIR), states=1001),
    "threads.* 1024": lambda: am.dmrg(am.local("Z").mpo(PAIR), threads=1025),
}


@pytest.mark.parametrize("message", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused(message):
    with pytest.raises(am.AutompsError, match=message):
        PAST_A_LIMIT[message]()


# Reaching these takes seconds, so each is lowered.
PAST_A_LOWERED_LIMIT = {
    "automata.language.grammar.MAX_EDGES": lambda: am.local("X^4 + Z^4"),
    "automata.agents.table.MAX_RULES": lambda: agent(ANY_PICTURE * 5),
    "automata.language.finite.MAX_WALKS": lambda: am.pairs("(X + Y + Z){2}", 1).mpo(PAIR),
    "api.agent.MAX_PICTURES": lambda: agent(ANY_PICTURE).pictures((2, 2)),
    "diagrams.sources.placement.MAX_NODES": lambda: am.local("X{9}").mpo(am.Chain("qubit", 9)),
    "diagrams.sources.unrolling.MAX_MOVES": lambda: am.local("X{9}").mpo(am.Chain("qubit", 9)),
}


@pytest.mark.parametrize("limit", PAST_A_LOWERED_LIMIT)
def test_work_past_a_limit_is_refused(monkeypatch, limit):
    PAST_A_LOWERED_LIMIT[limit]()
    monkeypatch.setattr(f"automps.{limit}", 8)
    with pytest.raises(am.AutompsError, match=r"\b8 "):
        PAST_A_LOWERED_LIMIT[limit]()


def test_too_many_integrals_are_refused(monkeypatch):
    monkeypatch.setattr("automps.files.fcidump.MAX_INTEGRALS", 8)
    with pytest.raises(am.AutompsError, match="at most 1 distinct"):
        am.molecule(saved("&FCI NORB=2,NELEC=2 /\n1 1 1 1 1\n1 2 2 2 2\n0 0 0 0 0"))


def test_input_at_a_limit_is_read():
    deep = am.local("(" * 50 + "X" + ")" * 50 + " " * 199_899, h=nested(8))
    assert np.array_equal(deep.mpo(PAIR).dense(), am.local("X").mpo(PAIR).dense())
