"""Whether a term of a pattern is its own adjoint, by randomized polynomial identity testing."""

import numpy as np

from automps.automata.algebra.grading import Grading
from automps.automata.algebra.rational import opened, union
from automps.automata.algebra.reflections import adjoint
from automps.automata.algebra.trim import trim
from automps.automata.automaton import Automaton, end_vectors
from automps.automata.clock import TIME
from automps.automata.formula import positions
from automps.base.arrays import Array
from automps.spaces.lattice import Chain

_TOLERANCE = 1e-12
_ROUNDS = 2


def is_hermitian(term: Automaton, chain: Chain, grading: Grading) -> bool | None:
    """True if the term equals its adjoint wherever it is placed, and None if it is zero.

    Each letter is replaced by a random linear function of its matrix and weight, drawn afresh for
    each place in the word. Two sums of words that differ then give different numbers.
    """
    term = trim(opened(term))
    both = union(term, adjoint(term, grading))
    if not both.edges:
        return None
    source, target = np.array([(edge.source, edge.target) for edge in both.edges]).T
    own = np.arange(len(both.states)) < len(term.states)
    vector, final = end_vectors(both)
    bound, probe = np.abs(vector), _Probe(both, chain)
    verdict = None
    for _ in range(min(len(chain), _ROUNDS * len(both.states))):
        values = probe.draw()
        following = np.zeros(len(vector), complex)
        np.add.at(following, target, vector[source] * values)
        bound = np.bincount(target, bound[source] * np.abs(values), len(vector))
        if not bound.any():
            break
        vector, bound = following / bound.max(), bound / bound.max()
        ends, noise = vector * final, _TOLERANCE * (bound @ np.abs(final))
        if abs(ends[own].sum() - ends[~own].sum()) > noise:
            return False
        if abs(ends[own].sum()) > noise:
            verdict = True
    return verdict


class _Probe:
    """Random linear functions of each edge's weighted matrices on all the sites."""

    def __init__(self, automaton: Automaton, chain: Chain) -> None:
        self._random = np.random.default_rng(0)
        edges, letters = automaton.edges, automaton.alphabet
        self._number = np.array([edge.weight.number for edge in edges])
        self._below = np.array([edge.weight.below for edge in edges], np.int64)
        index = {letter: number for number, letter in enumerate(letters)}
        self._letter = np.array([index[edge.letter] for edge in edges])
        products = {edge.weight.formulas: 0 for edge in edges}
        products = {formulas: number for number, formulas in enumerate(products)}
        self._product = np.array([products[edge.weight.formulas] for edge in edges])
        places = {name: at[chain.order] for name, at in positions(chain).items()}
        times = np.geomspace(1e-2, 1e2, len(chain))
        weights = np.ones((len(products), len(chain)), complex)
        for formulas, number in products.items():
            for formula in formulas:
                weights[number] *= np.nan_to_num(formula.values(places | {TIME: times}))
        self._kinds = []  # for each kind of site: [letter, element] and [product, site]
        for kind in dict.fromkeys(chain.sites):
            absent = np.zeros((kind.dimension, kind.dimension))
            matrices = [a.matrix(kind) if a.exists_on(kind) else absent for a in letters]
            where = np.array([site == kind for site in chain.sites])
            self._kinds.append((np.reshape(matrices, (len(letters), -1)), weights[:, where]))

    def draw(self) -> Array:
        total = np.zeros(len(self._number), complex)
        for matrices, weights in self._kinds:
            of_letter = matrices @ self._random.normal(size=(matrices.shape[1], 2))
            of_product = weights @ self._random.normal(size=weights.shape[1])
            total += of_letter[self._letter, self._below] * of_product[self._product]
        return np.asarray(total * self._number)
