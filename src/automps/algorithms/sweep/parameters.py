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
    noise: float = 0  # its weight in each truncation
    bridging: bool = False  # look for sites that are hardly entangled, to grow the bond past them
    carrying: float = 0  # if positive, grow the bond past every site, with this weight
    restart: bool = False  # solve the middle site again from a random vector


@dataclass
class Tally:
    first_energy: float = 0  # before the pass
    energy: float = 0  # of the latest local problem, before truncation, with any penalty
    gained: float = 0  # by the local problems
    lost: float = 0  # by the truncations
    discarded: float = 0  # the largest weight
    total_discarded: float = 0
    bond: int = 1  # the widest that was kept
    capped: bool = False  # the bond, and not the cutoff, ended some truncation
    bridged: bool = False  # states of zero weight may be left in the bonds
    complete: bool = False
