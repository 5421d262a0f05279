"""The normal form of a parsed pattern's automaton."""

from dataclasses import replace

from automps.automata.algebra.rational import with_one_start
from automps.automata.algebra.trim import merge_equal, trim
from automps.automata.automaton import Automaton


def tidy(automaton: Automaton) -> Automaton:
    """With one initial state, no useless or duplicate states, and the names A, B, C, …"""
    tidied = merge_equal(trim(with_one_start(automaton)))
    return replace(tidied, states=tuple(map(_name, range(len(tidied.states)))))


def _name(index: int) -> str:
    return (_name(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
