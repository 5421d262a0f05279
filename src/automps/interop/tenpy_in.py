"""Finite TeNPy states and operators as ours."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from automps.base.arrays import Array, Indices, finite_numbers
from automps.base.errors import AutompsError, library_of
from automps.diagrams.transitions import Transitions
from automps.interop.tenpy_bases import Counterpart, counterpart, library, matched, with_charges
from automps.mps import state_algebra
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.recharging import operator_on, state_on
from automps.spaces.lattice import Chain
from automps.symmetry.charges import Charge

# What TeNPy's charges may be here, in order of preference.
_OUR_NAMES = {
    "2*Sz": ["Sz"],
    "N": ["N", "Nf", "Nb"],
    "parity_Sz": ["parity"],
    "parity_N": ["parity"],
    "clock_phase": ["charge"],
}


def state(psi: Any, chain: Chain | None) -> MPS:
    _require_finite(psi, "MPS", "")
    if psi.get_B(0, None).rank != 3:
        raise AutompsError(f"a {type(psi).__name__} has two legs on a site: it is no pure state.")
    chain, twins = chain_and_counterparts(psi.sites, chain)
    is_canonical = None not in psi.form
    dtype = np.result_type(np.float64, *{psi.get_B(k, None).dtype for k in range(psi.L)})

    def tensor_at(index: int) -> Array:
        # Each bond's singular values go in once, and nothing is divided by them needlessly.
        form = (1 - psi.form[index - 1][1], None) if is_canonical and index else None
        array = psi.get_B(index, form).transpose(["vL", "p", "vR"]).to_ndarray()
        array = finite_numbers(array, f"site {index}").astype(dtype, copy=False)
        return twins[index].in_our_order(array, 1)

    norm = finite_numbers(psi.norm, "the state's norm").item()
    return state_algebra.scaled(state_on(chain, tensor_at, 0.0), norm)


def operator(source: Any, chain: Chain | None) -> MPO:
    _require_finite(source, "MPO", " Of a model, pass its H_MPO.")
    chain, twins = chain_and_counterparts(source.sites, chain)
    sites = []
    for index, twin in enumerate(twins):
        array = source.get_W(index).transpose(["wL", "wR", "p", "p*"]).to_ndarray()
        if index == 0:
            array = array[[_end(source.IdL[0], array.shape[0], "IdL")]]
        if index == len(twins) - 1:
            array = array[:, [_end(source.IdR[-1], array.shape[1], "IdR")]]
        if source.explicit_plus_hc:
            array = _beside_its_adjoint(array)
        left, right, bra, ket = held = np.nonzero(array)
        values = finite_numbers(array[held], f"site {index}")
        ends = (np.zeros((width, 0), np.int64) for width in array.shape[:2])
        sites.append(Transitions(left, right, twin.order[bra], twin.order[ket], values, *ends))
    return operator_on(chain, sites, 0.0)


def _beside_its_adjoint(array: Array) -> Array:
    """[left, right, bra, ket], with the adjoint on channels of its own."""
    left, right, *physical = array.shape
    both = np.zeros((2 * left, 2 * right, *physical), array.dtype)
    both[:left, :right], both[left:, right:] = array, array.conj().swapaxes(2, 3)
    return both


def _require_finite(source: Any, kind: str, hint: str) -> None:
    if not isinstance(source, getattr(library(), kind)):
        found = f"{library_of(source)}'s {type(source).__name__}"
        raise AutompsError(f"this needs a TeNPy {kind}, not {found}.{hint}")
    if source.bc != "finite":
        other = ", or use InfiniteMPS.from_tenpy" * ((kind, source.bc) == ("MPS", "infinite"))
        raise AutompsError(
            f'this TeNPy {kind} has bc = "{source.bc}", and an {kind} is a whole, finite chain. '
            f'Build it with bc_MPS = "finite"{other}.'
        )


def _end(channel: int | None, width: int, name: str) -> int:
    if channel is None and width > 1:
        raise AutompsError(
            f"this MPO's outer bond is {width} wide, and no {name} says where it ends."
        )
    return channel or 0


def chain_and_counterparts(
    sites: Sequence[Any], chain: Chain | None
) -> tuple[Chain, list[Counterpart]]:
    if not isinstance(chain, Chain | None):
        raise AutompsError(f'`chain` is one such as Chain("qubit", 8), not {chain!r}.')
    if chain is not None:
        return chain, matched(chain, sites)
    twins = {site: counterpart(site) for site in dict.fromkeys(sites)}
    return _chain_of(sites, twins), [twins[site] for site in sites]


def _chain_of(sites: Sequence[Any], twins: dict[Any, Counterpart]) -> Chain:
    """With TeNPy's charges conserved, under the built-in names where they are the same thing."""
    info, conserved = sites[0].leg.chinfo, []
    tables = {s: twin.in_our_order(s.leg.to_qflat() * s.leg.qconj, 0) for s, twin in twins.items()}
    charges = {site: dict(twin.site.charges) for site, twin in twins.items()}
    for column, (label, modulus) in enumerate(zip(info.names, info.mod.tolist(), strict=True)):
        liked = [*_OUR_NAMES.get(label, []), *([label] if (label or "").isidentifier() else [])]
        for attempt in count():
            name = liked[attempt] if attempt < len(liked) else f"Q{attempt - len(liked)}"
            made = {s: _charge(name, label, modulus, t[:, column]) for s, t in tables.items()}
            if name not in conserved and all(
                _is_same(charges[site].get(name, charge), charge) for site, charge in made.items()
            ):
                break
        conserved.append(name)
        carriers = [site for site, charge in made.items() if any(charge.values)]
        for site in carriers or made:
            charges[site].setdefault(name, made[site])
    ours = {site: with_charges(twin.site, charges[site]) for site, twin in twins.items()}
    return Chain([ours[site] for site in sites], len(sites), conserve=conserved)


def _charge(name: str, label: str, modulus: int, values: Indices) -> Charge:
    return Charge(
        (values if modulus == 1 else values % modulus).tolist(),
        modulus=0 if modulus == 1 else modulus,
        unit=0.5 if (name, label) == ("Sz", "2*Sz") else 1,
        sign=name == "parity" and modulus == 2,
    )


def _is_same(ours: Charge, theirs: Charge) -> bool:
    """TeNPy's spin-1/2 parity counts up spins, and ours down spins: the sectors are the same."""
    opposite = ours.sign and theirs.sign and np.not_equal(ours.values, theirs.values).all()
    return ours == theirs or bool(opposite)
