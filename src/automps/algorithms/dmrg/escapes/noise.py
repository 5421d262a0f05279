"""Ways out of a state that no step of a plain sweep can lower."""

from automps.blocks.contract import Effective
from automps.krylov.davidson import Lowest
from automps.algorithms.sweep.center import Workspace, normalized

_FEWEST_PRODUCTS, _MAX_PRODUCTS = 6, 150
_FLOPS_TO_SPEND = 3e8


def stir(work: Workspace, weight: float) -> None:
    """Mix in each channel's action on the sites behind, whatever lies ahead.

    That carries a term across the sites between its factors, where no residual would see it.
    A little plain noise breaks whatever symmetry the state has.
    """
    site, direction, cache = work.site, work.direction, work.environments
    center, far = work.state[site], cache.behind(site, -direction)
    far = far.holding(work.random(far.data.size).astype(far.data.dtype))
    edges = work.operator.edges(site, direction)
    pushed = Effective(cache.behind(site, direction), edges, center, far).applied().data
    noise = normalized(pushed) + 0.03 * normalized(work.random(pushed.size))
    work.state[site] = center.with_data(center.data + weight**0.5 * noise)


def challenged(work: Workspace, holder: Lowest) -> Lowest:
    """The local eigenproblem solved in earnest, from the present tensor and from a random one.

    The first parts levels that are nearly degenerate. The second finds a lower level that no
    Krylov space of the present tensor holds, as in a symmetry sector that nobody declared.
    """
    size = holder.tensor.data.size
    affordable = _FLOPS_TO_SPEND // (work.effective().flops + 1)
    products = int(min(max(affordable, _FEWEST_PRODUCTS), _MAX_PRODUCTS))
    rounding = 1e-6 if work.single else 1e-14
    work.state[work.site] = holder.tensor
    holder = work.solve(products, rounding**2, 0)

    work.state[work.site] = holder.tensor.with_data(work.random(size))
    height = max(work.solve(1, 0, 0).value - holder.value, 1)
    rival = work.solve(products, rounding, 0, height**0.5 * holder.tensor.data)
    if rival.value > holder.value - 10 * rounding * (height + abs(holder.value)):
        return holder
    work.state[work.site] = rival.tensor
    return work.solve(products, rounding**2, 0)
