"""An agent laid out over the sites of a grid, or over a picture that a user wrote."""

from collections.abc import Iterable, Sequence
from functools import cache

from automps.automata.agents.agent import Agent
from automps.automata.agents.tiling import Tiling, laid_out
from automps.automata.language.parser import parse_letters
from automps.automata.language.spelling import require_comparable
from automps.automata.letter import Letter
from automps.base.errors import AutompsError, located
from automps.base.typeset import plain
from automps.spaces.lattice import Chain, Grid, require_rectangular

Periodic = bool | Sequence[bool]
Rows = str | Sequence[str | Sequence[str]]


def tiling_on(agent: Agent, grid: Chain) -> Tiling:
    """The rules whose letters exist at each site."""
    require_rectangular(grid, "an agent")
    kinds = list(dict.fromkeys(grid.sites))
    exists = cache(Letter.exists_on)
    for rule in agent.rules:
        if not any(exists(rule.letter, site) for site in kinds):
            row = [agent.signals[rule.up], agent.signals[rule.left], str(rule.letter)]
            row += [agent.signals[rule.right], agent.signals[rule.down]]
            with located(f"the rule [{', '.join(row)}]"):
                rule.letter.matrix(kinds[0])
    return laid_out(
        agent, grid.shape, grid.periodic, lambda at, letter: exists(letter, grid.sites[at])
    )


def tiling_of_picture(agent: Agent, picture: Rows, periodic: Periodic) -> Tiling:
    """The rules that could give this picture."""
    lines = picture.replace("\n", ";").split(";") if isinstance(picture, str) else picture
    lines = list(lines) if isinstance(lines, Iterable) else []
    if not lines or not all(isinstance(line, Iterable) for line in lines):
        raise AutompsError(
            f'a picture is text such as "I X; X I" or a list of rows, not {picture!r:.80}.'
        )
    rows = [row for line in lines if (row := _letters(agent, line))]
    if len({len(row) for row in rows}) != 1:
        lengths = ", ".join(str(len(row)) for row in rows) or "none"
        raise AutompsError(f"a picture needs rows of one length, but these have {lengths}.")
    letters, shape = [letter for row in rows for letter in row], (len(rows), len(rows[0]))
    require_comparable(letters, agent.alphabet, "")
    key = {letter: letter.key for letter in (*agent.alphabet, *letters)}
    return laid_out(agent, shape, directions(periodic), lambda at, a: key[a] == key[letters[at]])


def _letters(agent: Agent, line: str | Sequence[str]) -> list[Letter]:
    known = {str(letter): letter for letter in agent.alphabet}
    known |= {letter.ket: letter for letter in known.values() if letter.ket and not letter.factors}
    letters = []
    for word in line.split() if isinstance(line, str) else map(str, line):
        if word in known or set(word) <= known.keys():
            letters += [known[name] for name in ([word] if word in known else word)]
            continue
        parsed = parse_letters(f"|{word}>" if word.isdecimal() and len(word) == 1 else plain(word))
        if len(parsed) != 1 or parsed[0][0] != 1:
            raise AutompsError(f'"{word}" is not one letter. Put spaces between letters.')
        letters.append(parsed[0][1])
    return letters


def directions(periodic: Periodic) -> tuple[bool, bool]:
    return Grid("qubit", (1, 1), periodic=periodic).periodic
