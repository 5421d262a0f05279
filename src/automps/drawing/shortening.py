"""Which sites of a long chain a picture shows."""

from collections.abc import Iterable

MAX_SITES = 10


def stretches(length: int, notable: Iterable[int] = ()) -> list[range]:
    """Runs of sites to show: both ends, and as many `notable` sites as fit, first come first."""
    if length <= MAX_SITES:
        return [range(length)]
    shown = {0, 1, length - 2, length - 1}
    for site in notable:
        if len(shown) < MAX_SITES - 1 and 0 <= site < length:
            shown.add(site)
    shown |= {site + 1 for site in shown if site + 2 in shown}  # dots are as wide as one site
    runs: list[range] = []
    for site in sorted(shown):
        start = runs.pop().start if runs and runs[-1].stop == site else site
        runs.append(range(start, site + 1))
    return runs
