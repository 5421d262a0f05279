"""The numbers by which steps aim at a tolerance, fitted with benchmarks/evolution_errors.py.

The error that is reported is measured. Of these, it rests only on the companion's and the shares.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """Errors are in units of the tolerance."""

    step: float = 3.0  # for the companion's steps, over the whole time
    early_step: float = 0.75  # and for each doubling of the time, since the first steps are short
    truncation: float = 2.0  # a step may always err so many times as much as its truncations do
    unseen: float = 6.0  # how much more it may err in what neighbours do not see
    seen: float = 2.0  # the weight of what they do
    window: int = 6  # sites whose errors add up in one observable
    longest_pause: int = 6  # steps between two tests
    cutoff: float = 0.003  # times the tolerance squared
    flat_bond: int = 8  # beyond it, the cutoff rises as the cube of the bond
    krylov: float = 0.75
    room: int = 12  # the fewest directions that an expansion adds
    most_room: int = 200
    single_precision: float = 1e-6  # the error that it makes in a unit of time
    rough_cutoff: float = 12.0  # the companion's factors: on the cutoff,
    rough_krylov: float = 4.0  # on the error of an exponential,
    cut_at_cap: float = 25.0  # and on the heaviest state that the cap has cut
    shares: tuple[float, float] = (0.5, 1.3)  # the error over the distance, from wide to narrow
    narrow_bond: int = 25
    share_at_cap: float = 1.5


# Most of a step's error in a purification is in its ancillas, and cooling damps the rest.
# That leaves the companion only about twice as far off as the state, at any bond.
COOLING = Rules(
    step=40, unseen=1, early_step=15, truncation=5, cutoff=0.2, krylov=2, shares=(1.2, 1.2)
)
