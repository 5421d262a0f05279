"""Lists of sites as users give them, and the entropy of such a region by the cheaper method."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from numbers import Real

import numpy as np

from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.measurements.density import density_bytes, halves_bytes
from automps.measurements.regions import region_bytes
from automps.mps.mps import dimensions
from automps.spaces.lattice import Chain
from automps.spaces.layout import SiteName

Sites = str | Iterable[SiteName | str]

_RUN = re.compile(r"\s*([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*")


def listed_sites(chain: Chain, sites: Sites | None) -> list[int]:
    """Their numbers, or those of all sites. "3..6" stands for 3, 4, 5 and 6."""
    if sites is None:
        return list(range(len(chain)))
    listed = [sites] if isinstance(sites, str) else sites
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise AutompsError(f"sites must list at least one site, not {sites!r}.")
    numbers: list[int] = []
    for site in listed:
        if not isinstance(site, str):
            numbers.append(chain.index(site))
        elif (run := _RUN.fullmatch(plain(site))) and int(run[1]) <= int(run[2]):
            numbers += range(chain.index(int(run[1])), chain.index(int(run[2])) + 1)
        else:
            raise AutompsError(
                f'a site is a whole number, and a run of them is written "3..6", not "{site}".'
            )
    return numbers


def region_of(chain: Chain, sites: Sites | None) -> list[int]:
    """The same, where no site may come twice."""
    numbers = listed_sites(chain, sites)
    if (counts := np.bincount(numbers)).max() > 1:
        raise AutompsError(f"site {counts.argmax()} is listed twice.")
    return numbers


def region_name(sites: Sequence[int]) -> str:
    runs = [
        [site for _, site in run] for _, run in groupby(enumerate(sites), lambda p: p[1] - p[0])
    ]
    return " ".join(f"{run[0]}..{run[-1]}" if run[2:] else " ".join(map(str, run)) for run in runs)


def entropy_order(order: object) -> float:
    if not (isinstance(order, Real) and float(order) >= 0):
        raise AutompsError(f"the order of an entropy is 0 or more, not {order!r}.")
    return float(order)


def smaller_side(chain: Chain, places: Sequence[int]) -> set[int]:
    """A region or the rest, which has the same entropy: the one that lacks the MPS's last site."""
    return set(range(len(chain))) - set(places) if len(chain) - 1 in places else set(places)


def entropy_bytes(
    chain: Chain, bonds: Sequence[float], places: set[int], ends: int = 2
) -> tuple[float, float]:
    """Through the density matrix, and through a pass. A charge leaves a part of each block."""
    kinds, bond = [chain.sites[place] for place in sorted(places)], max(bonds, default=1)
    share = float(np.prod([1 / min(modulus or 4, 4) for modulus in chain.moduli.tolist()]))
    by_matrix = density_bytes(kinds) + halves_bytes(kinds, 8 * share * bond**2)
    return by_matrix, share * region_bytes(dimensions(chain), bonds, places, ends)
