"""A one-site pattern as a matrix."""

import numpy as np

from automps.automata.language.parameters import Parameters
from automps.automata.language.parser import parse_one_site, weighted_letters
from automps.automata.language.provisos import on_site
from automps.base.arrays import Array, real_if_exact
from automps.base.errors import AutompsError
from automps.spaces.site import Site


def site_matrix(text: str, site: Site, parameters: Parameters = None) -> Array:
    """The matrix of a pattern such as `(N - 0.5 I)^2` on one site."""
    automaton = on_site(parse_one_site(text, parameters), site)
    if automaton.has_kets:
        raise AutompsError(f'"{text}" is a state, not an operator. A projector is |0><0|.')
    total = np.zeros((site.dimension, site.dimension), complex)
    with np.errstate(all="ignore"):
        for number, letter in weighted_letters(automaton):
            total += number * letter.matrix(site)
    if not np.isfinite(total).all():
        raise AutompsError(f'"{text}" has elements too large to be finite numbers. Rescale it.')
    return real_if_exact(total)
