"""The local step of a pass: the lowest eigenvector between two environments."""

from typing import NamedTuple

import numpy as np

from automps.blocks.channels import Edges, Environment
from automps.blocks.tensor import Tensor
from automps.environments.effective import Effective
from automps.krylov.davidson import lowest
from automps.krylov.newton import correction

_WORTH_CONVERTING = 400  # numbers in a tensor
_SINGLE_GRADIENT = 1e-11  # the least squared gradient that single precision can measure
_SINGLE_REDUCTION = 1e-8  # and the most that one correction in it can take away
_ROUNDING = 1e-28
_SMALL_STEP = 0.1  # squared
_MAX_CORRECTIONS, _MAX_MATVECS, _FAR_MATVECS = 4, 3000, 32


class Improved(NamedTuple):
    """`gradient` is the squared norm before, and `flops` the cost of one product."""

    tensor: Tensor
    gain: float
    gradient: float
    flops: float


def improved(
    near: Environment,
    edges: Edges,
    start: Tensor,
    far: Environment,
    enough: float,
    reduction: float,
) -> Improved:
    """Until the squared gradient is both under `enough`, and `reduction` times what it was."""
    first = vector = start.data / np.linalg.norm(start.data)
    if start.data.size < _WORTH_CONVERTING:
        exact = quick = Effective(near, edges, start, far)
    else:
        halved = np.complex64 if vector.dtype.kind == "c" else np.float32
        nearer, farther = (side.holding(side.data.astype(halved)) for side in (near, far))
        quick = Effective(nearer, edges, start, farther)
        exact = quick if enough > _SINGLE_GRADIENT else Effective(near, edges, start, far)
    for attempt in range(_MAX_CORRECTIONS):
        image = exact(vector)
        value = np.vdot(vector, image).real
        gradient = image - value * vector
        square = np.vdot(gradient, gradient).real
        if attempt == 0:
            before = gradient, float(square)
            least = _SINGLE_GRADIENT / 10 if image.dtype != vector.dtype else _ROUNDING
            enough = max(min(enough, reduction * square), least)
        if square <= enough:
            break
        step = correction(
            quick, vector, value, gradient, max(enough / square, _SINGLE_REDUCTION), _MAX_MATVECS
        )
        if step is None or (length := np.vdot(step, step).real) > _SMALL_STEP:
            vector = lowest(exact, vector, _FAR_MATVECS, enough, 0).vector
            vector /= np.linalg.norm(vector)
            if enough > 1e-4 * square:
                break
            continue
        vector = (vector + step) / (1 + length) ** 0.5
        # Newton's step leaves the change of the eigenvalue, times the step.
        if abs(np.vdot(gradient, step)) ** 2 * length < enough > _SINGLE_REDUCTION * square:
            break
    # The difference of the two energies would be lost in rounding.
    overlap = np.vdot(first, vector)
    gain = abs(np.vdot(before[0], vector - overlap * first)) / max(abs(overlap), 0.5)
    return Improved(start.with_data(vector), float(gain), before[1], quick.flops)
