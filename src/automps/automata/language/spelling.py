"""Words and alphabets as users write them: "0110", "XXII", "Sp I Sm" or a list."""

import re
from collections.abc import Iterable, Sequence

from automps.automata.algebra.rational import opened
from automps.automata.automaton import (
    Automaton,
    Proviso,
    require_bare_kets,
    require_one_kind,
)
from automps.automata.language.names import built_in_operators
from automps.automata.language.parser import parse_letters, parse_one_site, weighted_letters
from automps.automata.letter import IDENTITY, Letter
from automps.base.arrays import is_integer
from automps.base.errors import AutompsError, match_name, suggestion

Word = str | Iterable[str | int]


def full_alphabet(automaton: Automaton) -> list[Letter]:
    """The letters on its edges, and then those of its alphabet that are on no edge."""
    names = [proviso.name for proviso in automaton.provisos if proviso.kind == "letter"]
    letters = [*automaton.alphabet, *(parse_letters(name)[0][1] for name in names)]
    by_key: dict[str, Letter] = {}
    for letter in letters:
        by_key.setdefault(letter.key, letter)
    return list(by_key.values())


def read_word(word: Word, automaton: Automaton) -> tuple[list[Letter], list[Proviso]]:
    """The letters of "0110", "XXII", "Sp I Sm" or a list, and the deferred checks on names."""
    labels = split_word(word, [str(letter) for letter in automaton.alphabet])
    letters: dict[str, Letter] = {}
    provisos: list[Proviso] = []
    for label in dict.fromkeys(labels):
        piece = parse_one_site(label)
        terms = weighted_letters(piece)
        if [number for number, _ in terms] != [1]:
            raise AutompsError(f'"{label}" is not a single letter. A word has no weights or sums.')
        require_one_kind(automaton, piece)
        letters[label] = terms[0][1]
        provisos += piece.provisos
    return [letters[label] for label in labels], provisos


def require_readable(word: Sequence[Letter], automaton: Automaton) -> None:
    """Refuse a word whose weight by name would be zero only because of how it is spelled."""
    require_bare_kets(automaton)
    require_comparable(word, automaton.alphabet, ', or first .expand("qubit")')


def require_comparable(word: Iterable[Letter], alphabet: Sequence[Letter], or_else: str) -> None:
    """Refuse a name that is unknown, and a ket by its number where the alphabet labels them."""
    keys = {letter.key for letter in alphabet}
    numbered = {letter.ket.isdecimal() for letter in alphabet if letter.ket is not None}
    names = {name for letter in alphabet for name, _ in letter.factors} | built_in_operators()
    for letter in dict.fromkeys(word):
        if letter.ket and letter.key not in keys and numbered - {letter.ket.isdecimal()}:
            raise AutompsError(
                f"letters are compared by name, and only a site can say whether {letter} is one of "
                f"{', '.join(map(str, alphabet))}. Use those names{or_else}."
            )
        for name, _ in letter.factors:
            if not name.startswith("|") and not match_name(name, sorted(names)):
                raise AutompsError(
                    f'unknown letter "{name}". {suggestion(name, sorted(names))} '
                    "Put spaces between the letters of a word."
                )


def require_absent(word: Sequence[Letter], automaton: Automaton) -> None:
    """Refuse to give a word the weight zero if it may be there under another name: Sm as Sp†."""
    daggered = {a for a in automaton.alphabet if any(adjoint for _, adjoint in a.factors)}
    if not daggered:
        return
    automaton = opened(automaton)
    walks = {(state, False) for state, _ in automaton.initial}  # True once a name differs
    for letter in word:
        may_stand_in = daggered if letter != IDENTITY and letter not in daggered else ()
        walks = {
            (edge.target, renamed or edge.letter.key != letter.key)
            for state, renamed in walks
            for edge in automaton.leaving[state]
            if edge.letter.key == letter.key or edge.letter in may_stand_in
        }
    if any(renamed and automaton.accepting[state] for state, renamed in walks):
        raise AutompsError(
            "letters are compared by name, and only a site can say what "
            f"{', '.join(sorted(map(str, daggered)))} stands for. Use that name, or first "
            '.expand("qubit").'
        )


def spelled(word: Sequence[Letter]) -> str:
    """A word as `read_word` takes it: digits for kets that are, and else letters with spaces."""
    if all(not letter.factors and re.fullmatch("[0-9]", letter.ket or "") for letter in word):
        return "".join(str(letter.ket) for letter in word)
    return " ".join(map(str, word))


def split_word(word: Word, alphabet: Sequence[str]) -> list[str]:
    if not isinstance(word, str):
        if not isinstance(word, Iterable):
            raise AutompsError(
                f'a word is text such as "0110", or a list of letters, not {word!r}.'
            )
        return [letter_text(letter) for letter in word]
    parts = re.sub(r">\s*\|", "> |", word).split()
    run = len(parts) == 1 and parts[0].isalnum()
    if run and (parts[0].isdecimal() or all(c.isupper() or c in alphabet for c in parts[0])):
        known = parts[0].casefold() in (name.casefold() for name in alphabet)
        parts = parts if known else list(parts[0])
    return [letter_text(part) for part in parts]


def letter_text(letter: object) -> str:
    """A letter's pattern. A bare whole number is that basis ket."""
    if not (isinstance(letter, str) or is_integer(letter)):
        raise AutompsError(f'a letter is text such as "0.5 X" or "|0>", not {letter!r}.')
    text = str(letter).strip()
    return f"|{text}>" if text.isdecimal() else text
