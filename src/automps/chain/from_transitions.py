"""A state from the numbers of a reduced diagram."""

import math
from collections.abc import Sequence

from automps.mps.vectorized import state_train, to_state
from automps.mps.elements import to_train
from automps.chain.factorization import centered
from automps.mps.mps import MPS
from automps.diagrams.diagram import Closure
from automps.diagrams.transitions import Transitions
from automps.errors import AutompsError
from automps.spaces.lattice import Chain


def state_from_transitions(
    chain: Chain, sites: Sequence[Transitions], log_scale: float = 0.0, closure: Closure = "open"
) -> MPS:
    """The state with these elements, unless it is zero.

    The reduction leaves an open zero without elements, but does not look inside a trace.
    """
    state = to_state(chain, to_train(sites, [1] * len(chain), log_scale), closure)
    if not all(len(site.value) for site in sites) or (
        closure == "trace" and centered(state_train(state), 0).log_scale == -math.inf
    ):
        raise AutompsError(
            f"this state is zero on {len(chain)} sites: it has no word of that length, or its "
            "words cancel. Check the pattern, or change the length."
        )
    return state
