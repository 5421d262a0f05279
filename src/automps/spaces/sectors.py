"""Charge sectors: reading the one that a user asks for, and finding the states in it."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from numbers import Real

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError, match_name, suggestion
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import multiplet_chain
from automps.symmetry.charges import Charge, shown_charge
from automps.symmetry.symmetry import Sector

_COUNT_CEILING = 1 << 40


def sector_charge(chain: Chain, sector: Mapping[str, float] | None = None) -> Indices:
    """The total charge, in integers, of a sector such as {"Sz": 0}. The chain gives defaults.

    Where the total spin is conserved, Sz is S unless it is given.
    """
    given = _given(chain, sector)
    if chain.has_total_spin and "S" in given:
        given.setdefault("Sz", given["S"])
    return _totals(chain, given)


def multiplet_charge(chain: Chain, sector: Mapping[str, float] | None) -> tuple[Indices, int]:
    """For a chain that conserves S: the total charge that ends with 2 S, and 2 Sz."""
    given, reduced = _given(chain, sector), multiplet_chain(chain)
    total = _totals(reduced, given)
    require_states(reduced, total, 1)
    spin = int(total[-1])
    sz = whole_charge("Sz", chain.conserved["Sz"], given.get("Sz", spin / 2))
    if abs(sz) > spin or (spin - sz) % 2:
        raise AutompsError(
            f"a multiplet of S = {spin / 2:g} has no member Sz = {sz / 2:g}: Sz runs from "
            f"{-spin / 2:g} to {spin / 2:g} in steps of 1."
        )
    return total, sz


def _given(chain: Chain, sector: Mapping[str, float] | None) -> dict[str, float]:
    given, names = dict(chain.sector), dict.fromkeys([*chain.conserved, *chain._conserved_names])
    for name, value in (sector or {}).items():
        found = match_name(name, names)
        if found is None:
            hint = suggestion(name, names) if chain.conserved else "Add it to `conserve`."
            raise AutompsError(f'the sector names "{name}", which is not conserved. {hint}')
        given[found] = value
    return given


def _totals(chain: Chain, given: Mapping[str, float]) -> Indices:
    names = zip(chain.conserved, chain._conserved_names, strict=True)
    if missing := [shown for name, shown in names if name not in given]:
        raise AutompsError(
            f"the sector gives no value to the conserved {' and '.join(missing)}. "
            f'Give one, as in sector={{"{missing[0]}": …}} or conserve = {{ {missing[0]} = … }}.'
        )
    totals = [whole_charge(name, charge, given[name]) for name, charge in chain.conserved.items()]
    return chain._symmetry.wrapped(np.array(totals, np.int64))


def shown_sector(chain: Chain, total: Indices) -> dict[str, float]:
    """A total charge as users write it."""
    pairs = zip(chain.conserved.items(), total.tolist(), strict=True)
    return {name: shown_charge(charge, value) for (name, charge), value in pairs}


def sector_text(chain: Chain, total: Indices) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in shown_sector(chain, total).items())


def sector_mismatch(chain: Chain, held: Indices, wanted: Indices) -> str:
    """The end of a sentence about a state that has one total charge, where another is wanted."""
    text = f"has {sector_text(chain, held)}, but the sector is {sector_text(chain, wanted)}."
    # A molecule's user chose one irrep, and the chain holds each of its bits as a charge.
    ours, theirs = (
        sum(int(shown_sector(chain, total).get(f"irrep{bit}", 0)) << bit for bit in range(3))
        for total in (held, wanted)
    )
    if chain.orbitals and ours != theirs:
        text += (
            f" So the state has irrep = {ours + 1} and the sector irrep = {theirs + 1} "
            f"({ours} and {theirs} if the orbitals' labels count from 0)."
        )
    return text


def whole_charge(name: str, charge: Charge, value: object) -> int:
    """A total as users write it, in the integers of the tensors."""
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < 1e15:
        raise AutompsError(f"the sector's {name} must be a finite number, not {value!r}.")
    number = float(value)
    if charge.sign:
        if number not in (1, -1):
            raise AutompsError(f"the sector {name} = {number:g} is empty: {name} is 1 or -1.")
        return int(number == -1)
    steps = number / charge.unit
    if abs(steps - round(steps)) > 1e-9:
        raise AutompsError(
            f"the sector {name} = {number:g} is empty: {name} is a multiple of {charge.unit:g}."
        )
    return round(steps)


def require_states(chain: Chain, total: Indices, count: int) -> None:
    """Refuse a sector that holds fewer states than this."""
    if not chain._symmetry.is_abelian and not _has_states(chain, total):
        _refuse_the_spin(chain, total)
    even_paths(chain, total, 1, count)


def _has_states(chain: Chain, total: Indices) -> bool:
    try:
        return total[-1] >= 0 and bool(even_paths(chain, total, 1))
    except AutompsError:
        return False


def _refuse_the_spin(chain: Chain, total: Indices) -> None:
    """Unless the other charges are at fault, so that no spin would do."""

    def is_made(spin: int) -> bool:
        return _has_states(chain, np.append(total[:-1], spin))

    spins = [int(table[:, -1].max()) for table in chain.charges]
    lowest = [spin for spin in range(max(spins) + 2) if is_made(spin)]
    if lowest:
        step = 2 if len({spin % 2 for spin in lowest}) == 1 else 1
        possible = range(lowest[0], sum(spins) + 1, step)
        count = bisect_left(possible, True, key=lambda spin: not is_made(spin))
        shown = [f"{spin / 2:g}" for spin in possible[:count]]
        listed = ", ".join(shown if count < 7 else [*shown[:3], "…", shown[-1]])
        raise _empty(chain, total, f"they can make S = {listed}")


def even_paths(chain: Chain, total: Indices, width: int, least: int = 1) -> list[dict[Sector, int]]:
    """For each cut, some totals of the charge to its left that spread the sector's charge evenly.

    Each total lies on a path from zero to `total`, and maps to the number of basis states left
    of the cut that reach it by such paths. The search keeps the `width` totals nearest to an
    even spread, and widens until it holds `least` states or has seen the whole sector.
    """
    _require_reachable(chain, total)
    while True:
        cuts, exhaustive = _beam(chain, total, width, None)
        found = sum(cuts[-1].values())
        if found >= least:
            return cuts
        if exhaustive:
            break
        width *= 4
    if found == 0:
        raise _empty(chain, total, "no basis state has these charges together")
    holder = f"the sector {sector_text(chain, total)}" if chain.conserved else "this chain"
    raise AutompsError(f"{least} states were asked for, but {holder} holds only {found}.")


def paths_near(chain: Chain, total: Indices, line: Array, width: int) -> list[dict[Sector, int]]:
    """As `even_paths`, but near `line`, the charge left of each cut. Empty if there are none."""
    return _beam(chain, total, width, line)[0]


def _empty(chain: Chain, total: Indices, reason: str) -> AutompsError:
    return AutompsError(
        f"the sector {sector_text(chain, total)} is empty on these {len(chain)} sites: {reason}."
    )


def _steps(chain: Chain) -> dict[int, Indices]:
    """What a site can add to a sector's charge, by the identity of its table."""
    tables = {id(table): table for table in chain.charges}
    return {key: chain._symmetry.branches(table)[1] for key, table in tables.items()}


def _require_reachable(chain: Chain, total: Indices) -> None:
    """Refuse at once what a search would be slow to rule out, by each charge and each pair's sum
    and difference: electrons, for one, tie N to Sz."""
    count = len(total)
    units = np.eye(count, dtype=np.int64)
    mixes = [units[a] + sign * units[b] for a in range(count) for b in range(a) for sign in (1, -1)]
    tables = _steps(chain)
    repeats = dict.fromkeys(tables, 0)
    for table in chain.charges:
        repeats[id(table)] += 1
    for index, mix in enumerate([*units, *mixes]):
        values = {key: table @ mix for key, table in tables.items()}
        low = sum(repeats[key] * int(row.min()) for key, row in values.items())
        high = sum(repeats[key] * int(row.max()) for key, row in values.items())
        modulus = math.gcd(*chain._symmetry.moduli[mix != 0].tolist())
        step = math.gcd(modulus, *(int(gap) for row in values.values() for gap in row - row[0]))
        wanted = int(total @ mix)
        if (modulus or low <= wanted <= high) and (step == 0 or (wanted - low) % step == 0):
            continue
        if index >= count or modulus:
            raise _empty(chain, total, "no basis state has these charges together")
        name, charge = list(chain.conserved.items())[index]
        span = f"from {shown_charge(charge, low):g} to {shown_charge(charge, high):g}"
        raise _empty(chain, total, f"{name} runs {span} in steps of {shown_charge(charge, step):g}")


def _beam(
    chain: Chain, total: Indices, width: int, line: Array | None
) -> tuple[list[dict[Sector, int]], bool]:
    symmetry = chain._symmetry
    additive = np.flatnonzero(symmetry.additive).tolist()
    zero = np.array([symmetry.neutral], np.int64)
    steps = list(map(_steps(chain).__getitem__, map(id, chain.charges)))
    lows = np.cumsum([*zero, *(table.min(axis=0) for table in steps)], axis=0)
    highs = np.cumsum([*zero, *(table.max(axis=0) for table in steps)], axis=0)
    filling = (total - lows[-1]) / np.maximum(highs[-1] - lows[-1], 1)
    aim = (lows + filling * (highs - lows) if line is None else line).tolist()
    floors, ceilings = (total - highs[-1] + highs).tolist(), (total - lows[-1] + lows).tolist()

    def successors(left: Sector, site: int) -> list[Sector]:
        return [one for row in chain.charges[site].tolist() for one in symmetry.outcomes(left, row)]

    cuts: list[dict[Sector, int]] = [{symmetry.neutral: 1}]
    links: list[dict[Sector, list[Sector]]] = []
    exhaustive = True
    for cut in range(1, len(chain) + 1):
        links.append({left: successors(left, cut - 1) for left in cuts[-1]})
        counts: dict[Sector, int] = {}
        for left, rights in links[-1].items():
            for right in rights:
                counts[right] = min(counts.get(right, 0) + cuts[-1][left], _COUNT_CEILING)
        ranked = sorted(
            (sum((right[part] - aim[cut][part]) ** 2 for part in additive), right)
            for right in counts
            if all(floors[cut][part] <= right[part] <= ceilings[cut][part] for part in additive)
        )
        exhaustive &= len(ranked) <= width
        cuts.append({right: counts[right] for _, right in ranked[:width]})

    cuts[-1] = {right: n for right, n in cuts[-1].items() if right == tuple(total.tolist())}
    for cut in reversed(range(len(chain))):
        onward = cuts[cut + 1].keys()
        cuts[cut] = {k: n for k, n in cuts[cut].items() if not onward.isdisjoint(links[cut][k])}
    return cuts, exhaustive
