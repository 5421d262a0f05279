"""What a pass is asked to do, and what it did. Energies are in the units of the swept operator."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SweepParameters:
    bond: int
    cutoff: float  # Schmidt weights under this are dropped
    expansion: float  # directions offered to each bond beyond those it may keep, as a share
    matvecs: int  # the most for each local problem
    residual: float = 0  # the squared residual that ends one sooner
    reduction: float = 0  # and so does this share of its first squared residual
    single: bool = False  # contract in single precision
    noise: float = 0  # the weight of a random vector that is added before each update
    long_terms: bool = False  # expand behind the center also where the bond is full


@dataclass
class Tally:
    first_energy: float = 0  # before the pass
    energy: float = 0  # of the latest local problem, before truncation, with any penalty
    gained: float = 0  # by the local problems
    lost: float = 0  # by the truncations
    discarded: float = 0  # the largest weight
    total_discarded: float = 0
    flatness: float = 0  # (the least weight kept times the bond)², summed: 1 for each flat cut
    bond: int = 1  # the widest that was kept
    capped: bool = False  # the bond, and not the cutoff, ended some truncation
    padded: bool = False  # the expansion has left states in the bonds that have not been cut
    complete: bool = False
