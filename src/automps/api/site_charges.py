"""Charges that are written as patterns, and may differ from site to site."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from automps.api.local import Local, local
from automps.automata.language.parameters import Parameters
from automps.automata.letter import Letter
from automps.base.arrays import Array, is_integer
from automps.base.errors import AutompsError, located, match_name
from automps.spaces.lattice import Chain
from automps.spaces.site import Site, with_charge
from automps.symmetry.charges import MAX_CHARGE, Charge

Charges = Mapping[str, str | Mapping[str, Any]] | None

_FINEST_UNIT = 12


def with_charges(chain: Chain, charges: Charges, parameters: Parameters) -> tuple[Site, ...]:
    """The sites of a chain in plain order, with more charges. Those that stay alike are shared."""
    if not isinstance(charges, Mapping | None):
        raise AutompsError(f'charges must be a table by name, as in {{"P": "i N"}}: {charges!r}.')
    sites = chain.sites
    for name, definition in (charges or {}).items():
        with located(f"charges.{name}"):
            if any(match_name(str(name), site.charges) for site in set(sites)):
                raise AutompsError("these sites have such a charge already. Choose another name.")
            text, modulus = _read(definition)
            values = _diagonals(local(text, **(parameters or {})), chain)
            made = cache(with_charge)
            pairs = zip(sites, _as_charges(values, modulus), strict=True)
            sites = tuple(made(site, name, charge) for site, charge in pairs)
    return sites


def _read(definition: object) -> tuple[str, int]:
    table = dict(definition) if isinstance(definition, Mapping) else {"operator": definition}
    text, modulus = table.pop("operator", None), table.pop("modulus", 0)
    if table or not isinstance(text, str) or not is_integer(modulus) or modulus < 0 or modulus == 1:
        raise AutompsError(
            'a charge is a pattern such as "i N", or a table of such an `operator` and a `modulus` '
            f"of 2 or more, not {definition!r}."
        )
    return text, int(modulus)


def _diagonals(pattern: object, chain: Chain) -> list[Array]:
    assert isinstance(pattern, Local)
    values = [np.zeros(site.dimension, complex) for site in chain.sites]

    @cache
    def diagonal(letter: Letter, site: Site) -> Array:
        matrix = letter.matrix(site)
        if (matrix != np.diag(matrix.diagonal())).any():
            raise AutompsError(f'"{letter}" is not diagonal, so basis states have no value of it.')
        return matrix.diagonal()

    for letters, sites, weights, _ in pattern._placements(chain):
        if letters[1:]:
            raise AutompsError("a charge stands on one site. Write A@B for a product there.")
        for site, weight in zip(sites[:, 0].tolist(), weights, strict=True):
            values[site] += weight * diagonal(letters[0], chain.sites[site])
    return values


def _as_charges(values: list[Array], modulus: int) -> list[Charge]:
    """In the largest unit 1/n in which all are whole, such as 1/2 for Sz."""
    every = np.concatenate(values)
    for steps in range(1, _FINEST_UNIT + 1):
        if (abs(every * steps - (every.real * steps).round()) < 1e-9).all():
            break
    else:
        site = int(np.argmax([abs(row - row.real.round()).max() for row in values]))
        raise AutompsError(
            f"its values on site {site} are {np.real_if_close(values[site]).round(6).tolist()}, "
            "but a charge takes whole numbers or simple fractions. Count positions with i, row, "
            "col and k."
        )
    if abs(every).max() * steps > MAX_CHARGE:
        raise AutompsError(f"its values pass the limit of {MAX_CHARGE:,}.")
    whole = [(row.real * steps).round() for row in values]
    rows = [tuple((row % (modulus * steps) if modulus else row).tolist()) for row in whole]
    made = cache(lambda row: Charge(row, modulus * steps, 1 / steps if steps > 1 else 1))
    return list(map(made, rows))
