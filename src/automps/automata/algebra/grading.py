"""Fermion parity of letters, and automata whose states know the parity of what came before."""

from collections.abc import Sequence

from automps.automata.algebra.rational import opened
from automps.automata.automaton import Automaton, Edge, Weight, require_within_limits, unique_names
from automps.automata.formula import Formula, Step, Table
from automps.automata.letter import Factor, Letter, parities
from automps.automata.mark import Mark
from automps.base.errors import AutompsError
from automps.spaces.site import Site

Variants = list[tuple[int, Weight]]


class Grading:
    """Tells odd letters from even ones: on the given sites, or else by their names."""

    def __init__(self, sites: Sequence[Site] | None = None) -> None:
        self._sites = sites
        self._fermionic = sites is not None and any(site.parity.any() for site in set(sites))

    def has_operator(self, name: str) -> bool:
        letter = Letter((Factor(name),))
        return any(letter.exists_on(site) for site in set(self._sites or ()))

    def variants(self, letter: Letter) -> Variants:
        """Each parity that the letter has, with a weight that is 1 on the sites where it has it."""
        if self._sites is None or not self._fermionic:
            return [(letter.parity_by_name if self._sites is None else 0, Weight())]
        on = {site: parity_on(letter, site) for site in dict.fromkeys(self._sites)}
        found = set(on.values()) - {None}
        if len(found) < 2:
            return [(int(1 in found), Weight())]
        return [
            (parity, _indicator([on[site] == parity for site in self._sites])) for parity in (0, 1)
        ]

    def split(self, automaton: Automaton) -> tuple[Automaton, list[int]]:
        """An equivalent automaton, and the parity of every word that leads to each of its states.

        An edge's letter is then odd exactly when the parities at its two ends differ.
        """
        variants = {letter: self.variants(letter) for letter in automaton.alphabet}
        if not any(parity for listed in variants.values() for parity, _ in listed):
            return automaton, [0] * len(automaton.states)
        automaton = opened(automaton)
        pairs = list(dict.fromkeys((state, 0) for state, _ in automaton.initial))
        index = {pair: number for number, pair in enumerate(pairs)}
        edges = []
        for source, (state, before) in enumerate(pairs):  # grows as states are found
            for edge in automaton.leaving[state]:
                for parity, where in variants[edge.letter]:
                    pair = (edge.target, before ^ parity)
                    if index.setdefault(pair, len(pairs)) == len(pairs):
                        pairs.append(pair)
                    weight = edge.weight.times(where)
                    edges.append(Edge(source, edge.letter, index[pair], weight, edge.mark))
        require_within_limits(len(pairs), len(edges))
        graded = Automaton(
            unique_names(automaton.states[state] for state, _ in pairs),
            tuple(edges),
            tuple((index[state, 0], value) for state, value in automaton.initial),
            tuple((n, w) for (state, _), n in index.items() for w in automaton.accepting[state]),
        )
        return graded, [parity for _, parity in pairs]


def parity_on(letter: Letter, site: Site) -> int | None:
    """None if the letter is zero there, or does not exist."""
    if not letter.exists_on(site):
        return None
    found = parities(letter.matrix(site), site)
    if len(found) > 1:
        raise AutompsError(
            f'"{letter}" on a {site.name} site is partly odd and partly even in fermions, so it '
            "has no definite sign when it is reordered. Write the two parts as separate operators."
        )
    return found.pop() if found else None


def _indicator(where: list[bool]) -> Weight:
    table = Table("parity", (len(where),), tuple(map(float, where)))
    steps = Step("variable", "site"), Step("look up", table)
    return Weight(formulas=(Formula(steps, Mark("parity", 0, 6)),))
