"""How far a result can be trusted, and on what evidence, in plain words."""

import math
from typing import TYPE_CHECKING

from automps.algorithms.sweep.records import EXACT, SECOND

if TYPE_CHECKING:
    from automps.algorithms.sweep.result import Result

_SHOWN_STRINGS, _SHOWN_FACTORS = 2, 6


def verdict(result: "Result") -> str:
    sentences = [_convergence(result), _search(result), _symmetries(result.symmetries)]
    is_exact = any(record.name == EXACT for record in result.searches)
    if result.rugged:
        sentences.append(
            "The model has other local minima, so a lower one may remain: "
            'compare seeds, or use search = "thorough".'
        )
    if result.localized and len(result.energies) > 1 and not is_exact:
        sentences.append(
            "Charge is localized, so excited states that move it far may have been missed."
        )
    if result.degenerate:
        sentences.append(
            "The lowest level is degenerate or nearly so: "
            "profiles and entropies may depend on the seed."
        )
    return " ".join(filter(None, sentences))


def _convergence(result: "Result") -> str:
    if result.interrupted:
        searched = result.passes and result.passes[-1].search
        return f"Not converged: the run was interrupted{' during the search' * bool(searched)}."
    if result.target_reached:
        return "Not converged: the run stopped as soon as the energy reached stop_below."
    if not result.converged:
        limit = f" The bond cap of {result.max_bond} may be too small." * result.bond_limited
        return (
            f"Not converged after {sum(not done.search for done in result.passes)} passes.{limit}"
        )
    if result.bond_limited and not any(done.discarded for done in result.passes):
        return f"Converged at bond {result.max_bond}. Only a larger bond can show its accuracy."
    if result.bond_limited:
        return (
            f"Converged at bond {result.max_bond}, but the bond cap limits the accuracy: "
            "a larger bond gives a lower energy."
        )
    return "Converged. The bond cap does not limit the accuracy."


def _search(result: "Result") -> str:
    if any(record.name == EXACT for record in result.searches):
        return "An exact diagonalization confirms that no level was missed."
    if not result.searches:
        could_search = result.converged and math.isfinite(result.energy_error)
        return "No search for a lower state ran." * could_search
    starts = ", ".join(f"{one.name} ({one.tried})" for one in result.searches if one.name != SECOND)
    winners = ", ".join(one.name for one in result.searches if one.won)
    outcome = f"A lower state came from: {winners}." if winners else "None ended lower."
    return f"The search tried: {starts}. {outcome}"


def _symmetries(strings: tuple[str, ...]) -> str:
    shown = []
    for factors in map(str.split, strings[:_SHOWN_STRINGS]):
        is_long = len(factors) > _SHOWN_FACTORS
        shown.append(" ".join([*factors[:3], "...", factors[-1]] if is_long else factors))
    if more := len(strings) - len(shown):
        shown.append(f"and {more} more")
    return f"Undeclared symmetries: {', '.join(shown)}." if shown else ""
