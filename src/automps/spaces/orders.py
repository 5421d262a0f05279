"""The order in which an MPS visits the sites of a lattice."""

from collections.abc import Iterable

import numpy as np

from automps.base.arrays import Indices, frozen
from automps.base.errors import AutompsError, located, match_name, suggestion
from automps.spaces.layout import Layout, SiteName

Order = str | Iterable[SiteName] | None

NAMED_ORDERS = ("rows", "columns", "snake", "folded")
_NAMES = (*NAMED_ORDERS, "auto")


def order_of(layout: Layout, given: Order) -> Indices | None:
    """The site at each place of the MPS, or None if that is the place's own number."""
    if given is None:
        return None
    count = len(layout._coordinates)
    if isinstance(given, str):
        order = named_order(layout, given)
    elif isinstance(given, Iterable):
        with located("order"):
            order = np.array([layout.index(site) for site in given], np.int64)
    else:
        raise AutompsError(f'order must be a name such as "folded" or a list, not {given!r}.')
    visits = np.bincount(order, minlength=count)
    if (visits != 1).any():
        site = int(visits.argmax() if visits.max() > 1 else visits.argmin())
        fault = "more than once" if visits[site] else "nowhere"
        raise AutompsError(
            f"order must list each of the {count} sites once, but site {site} stands {fault}."
        )
    return None if (order == np.arange(count)).all() else frozen(order)


def named_order(layout: Layout, name: str) -> Indices:
    sites = np.arange(len(layout._coordinates)).reshape(*layout.shape, -1)
    match match_name(name, _NAMES):
        case "rows":
            pass
        case "columns":
            sites = sites.transpose(1, 0, 2)
        case "snake":
            sites[1::2] = sites[1::2, ::-1, ::-1].copy()
        case "folded":
            sites = _folded(sites) if len(sites) > 1 else _folded(sites[0])
        case "auto":
            raise AutompsError(
                "the automatic order is made for a Hamiltonian, so in Python give that: order=H."
            )
        case _:
            raise AutompsError(f'unknown order "{name}". {suggestion(name, _NAMES)}')
    return sites.ravel()


def _folded(ring: Indices) -> Indices:
    """First, last, second, last but one, …, which puts neighbours at most two apart."""
    steps = np.arange(len(ring))
    return ring[np.where(steps % 2, -1 - steps // 2, steps // 2)]
