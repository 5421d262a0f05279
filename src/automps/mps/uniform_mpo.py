"""The uniform MPO: a sum of local terms along an infinite chain."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

from automps.diagrams.transitions import Identities, Transitions, shared
from automps.mps.mpo import MPO
from automps.mps.uniform_spin import reduced_tensors
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import multiplet_chain


@dataclass(frozen=True, eq=False)
class UniformMPO:
    """The tensors of one period, after which the first cut comes again.

    At every cut channel 0 has not started and the last one is finished. Both carry the identity,
    and every other loop decays. `error` is the relative error of couplings that were fitted.
    """

    line: InfiniteChain
    sites: tuple[Transitions, ...]
    error: float = 0.0
    is_reduced: bool = False

    @cached_property
    def chain(self) -> Chain:
        """The sites of one period. In reduced form their basis states are multiplets."""
        chain = self.line.stretch(len(self.sites))
        return multiplet_chain(chain) if self.is_reduced else chain

    @cached_property
    def cell(self) -> MPO:
        """One period with its outer cuts left open, for the kernels."""
        finished = [width - 1 for width in (self.bonds[-1], *self.bonds)]
        identities = Identities([0] * len(finished), finished)
        return MPO(self.chain, self.sites).knowing(identities=identities)

    @property
    def bonds(self) -> list[int]:
        """The dimension of the cut after each site."""
        return [len(site.target_charges) for site in self.sites]

    @property
    def is_complex(self) -> bool:
        return self.cell.is_complex

    def repeated(self, length: int) -> Self:
        """The same operator, over a multiple of its period."""
        assert length % len(self.sites) == 0
        times = length // len(self.sites)
        return self if times == 1 else replace(self, sites=self.sites * times)

    def conserving(self, names: Sequence[str]) -> "UniformMPO":
        """The same operator with fewer charges. Sz may stand in place of S."""
        line = self.line.conserving(names)
        kept = [list(self.line.conserved).index(name) for name in line.conserved]
        sites = (
            replace(
                a,
                source_charges=a.source_charges[:, kept],
                target_charges=a.target_charges[:, kept],
            )
            for a in self.sites
        )
        return self if names == self.line.names else UniformMPO(line, shared(sites), self.error)

    def reduced(self) -> "UniformMPO":
        """The scalar part under SU(2), between multiplets."""
        return self if self.is_reduced else self._reduced

    @cached_property
    def _reduced(self) -> "UniformMPO":
        return replace(self, sites=reduced_tensors(self.sites, self.chain), is_reduced=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return UniformMPO, tuple(getattr(self, field.name) for field in fields(self))
