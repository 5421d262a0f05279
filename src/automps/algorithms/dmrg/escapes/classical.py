"""The basis states of lowest energy, by a beam search over the walks of the operator's diagram.

Sweeps move amplitude through the off-diagonal terms, and so are helpless where those vanish. This
search is exact just there, if the range is short.
"""

import numpy as np

from automps.base.arrays import Array, Indices
from automps.mps.construction import state_from_tensors
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.spaces.lattice import Chain

_BEAM = 256


def lowest_basis_states(operator: MPO, charge: Indices, count: int) -> list[tuple[float, Indices]]:
    """Up to `count` energies, ascending, each with the basis state of every site."""
    chain, additive = operator.chain, operator.chain._symmetry.additive
    outlooks: list[Array] = [np.ones(1)]  # what each channel adds on average over the sites ahead
    for site in reversed(range(len(chain))):
        outlooks.append(_diagonals(operator, site).mean(axis=0) @ outlooks[-1])
    least = charge - sum(table.max(axis=0) for table in chain.charges)
    most = charge - sum(table.min(axis=0) for table in chain.charges)
    rng = np.random.default_rng(0)

    walks, totals, choices = np.ones((1, 1)), np.zeros((1, len(charge)), np.int64), []
    for site, table in enumerate(chain.charges):
        beam = len(walks)
        walks = (walks @ _diagonals(operator, site)).reshape(len(table) * beam, -1)
        totals = chain._symmetry.wrapped((table[:, None] + totals).reshape(len(walks), -1))
        least, most = least + table.max(axis=0), most + table.min(axis=0)
        possible = ((least <= totals) & (totals <= most) | ~additive).all(axis=1)
        if site + 1 == len(chain):
            possible = (totals == charge).all(axis=1)
        energies = (walks @ outlooks[-2 - site]).real
        # Walks that differ only in the energy so far have the same future, so `count` of them do.
        mixture = rng.random(walks.shape[1]) * (
            np.arange(walks.shape[1]) != operator.identities.finished[site + 1]
        )
        futures = ((walks @ mixture).real + totals @ rng.random(len(charge))).round(9)
        order = np.lexsort((energies, futures))
        order = order[possible[order]]
        rank = np.arange(len(order)) - np.searchsorted(futures[order], futures[order])
        kept = order[rank < count]
        kept = kept[np.argsort(energies[kept], kind="stable")[: _BEAM + count]]
        if not len(kept):
            return []
        choices.append(np.divmod(kept, beam))
        walks, totals = walks[kept], totals[kept]

    states, places = np.empty((len(walks), len(chain)), np.int64), np.arange(len(walks))
    for site, (state, parent) in reversed(list(enumerate(choices))):
        states[:, site], places = state[places], parent[places]
    return list(zip(walks[:count, 0].real.tolist(), states, strict=False))


def basis_state(chain: Chain, configuration: Indices) -> MPS:
    pairs = zip(chain.sites, configuration, strict=True)
    return state_from_tensors(chain, [np.eye(site.dimension)[None, :, [k]] for site, k in pairs])


def _diagonals(operator: MPO, index: int) -> Array:
    """[basis state, left channel, right channel]."""
    site, dimension = operator.sites[index], operator.chain.sites[index].dimension
    array = np.zeros(
        (dimension, len(site.source_charges), len(site.target_charges)), site.value.dtype
    )
    on = site.bra == site.ket
    array[site.ket[on], site.source[on], site.target[on]] = site.value[on]
    return array
