"""The matrix product operator, as data."""

from dataclasses import dataclass

from automps.diagrams.diagram import Closure
from automps.diagrams.transitions import Transitions
from automps.spaces.lattice import Chain


@dataclass(frozen=True, eq=False)
class MPO:
    """exp(`log_scale`) times the product of the sites' tensors.

    When open, the first cut has one channel, of charge zero, and the last cut has one, which
    carries the charge that the operator adds. `error` is the relative error that compression made.
    """

    chain: Chain
    sites: tuple[Transitions, ...]
    log_scale: float = 0.0
    closure: Closure = "open"
    error: float = 0.0

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return [len(site.target_charges) for site in self.sites[:-1]]
