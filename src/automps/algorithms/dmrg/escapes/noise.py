"""Noise, and restarts of the local eigenproblem: ways out of a state that no plain step lowers."""

from collections.abc import Callable

from automps.algorithms.sweep.center import Center, normalized
from automps.environments.effective import Effective
from automps.krylov.davidson import Lowest

_MIN_MATVECS, _MAX_MATVECS = 6, 150
_FLOPS_TO_SPEND = 3e8


def add_noise(center: Center, weight: float) -> None:
    """Mix in each channel's action on the sites behind, whatever lies ahead.

    That carries a term across the sites between its factors, where no residual would see it.
    A little plain noise breaks whatever symmetry the state has.
    """
    site, direction, cache = center.site, center.direction, center.environments
    tensor, far = center.tensor, cache.behind(site, -direction)
    far = far.holding(center.random(far.data.size).astype(far.data.dtype))
    edges = center.operator.edges(site, direction)
    pushed = Effective(cache.behind(site, direction), edges, tensor, far).applied().data
    noise = normalized(pushed) + 0.03 * normalized(center.random(pushed.size))
    center.state[site] = tensor.with_data(tensor.data + weight**0.5 * noise)


def restarted(center: Center, solve: Callable[..., Lowest]) -> Lowest:
    """Solve the local eigenproblem thoroughly, from the present tensor and from a random one.

    The first parts levels that are nearly degenerate. The second finds a lower level that has
    another symmetry, which no Krylov space of the present tensor holds.
    """
    affordable = _FLOPS_TO_SPEND // (center.effective().flops + 1)
    matvecs = int(min(max(affordable, _MIN_MATVECS), _MAX_MATVECS))
    rounding = 1e-6 if center.single else 1e-14
    present, tensor = solve(matvecs, rounding**2, 0), center.tensor
    center.state[center.site] = tensor.with_data(center.random(tensor.data.size))
    height = max(solve(1, 0, 0).value - present.value, 1)
    other = solve(matvecs, rounding, 0, height**0.5 * tensor.data)
    if other.value > present.value - 10 * rounding * (height + abs(present.value)):
        center.state[center.site] = tensor
        return present
    return solve(matvecs, rounding**2, 0)
