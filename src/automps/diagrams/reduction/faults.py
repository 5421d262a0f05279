"""The messages for an operator that breaks a charge, is odd, or is not Hermitian."""

from collections.abc import Mapping
from typing import Literal

from automps.base.errors import AutompsError
from automps.diagrams.reduction.graph import Graph, Total
from automps.diagrams.reduction.heavy_terms import Term, heavy_term
from automps.spaces.lattice import Chain
from automps.symmetry.charges import Charge, shown_charge

Fault = Literal["charge", "odd", "adjoint", "spin"]


class TermError(AutompsError):
    """A refusal that names a term, so that a caller can look for where it was written."""

    fault: Fault
    sites: tuple[int, ...]


def term_error(fault: Fault, term: Term, message: str) -> TermError:
    error = TermError(message)
    error.fault, error.sites = fault, term.sites
    return error


def not_hermitian(difference: Graph, chain: Chain) -> TermError:
    """`difference` is the operator less its adjoint."""
    term = heavy_term(difference, chain)
    cause = (
        f"the term {term.text} {term.where} and its adjoint do not have conjugate weights. Add "
        "what is missing (in a pattern, with `+ h.c.`), or correct the weight."
        if term.sites
        else "its constant term is not real."
    )
    return term_error(
        "adjoint",
        term,
        f"the Hamiltonian is not Hermitian: {cause} "
        "If rounding is to blame, use (H + H.adjoint()) / 2.",
    )


def mixed_charges(parts: Mapping[Total, Graph], chain: Chain) -> AutompsError:
    """For the parts, by total charge, of an operator or a state that may have only one."""
    if next(iter(parts.values())).basis.is_state:
        return _mixed_state(parts, chain)
    odd = [total for total in parts if total[-1]]
    total = max(odd if 0 < len(odd) < len(parts) else filter(any, parts))
    if 0 < len(odd) < len(parts):
        return odd_term(parts[total], chain)
    return charged_term(parts[total], total, chain)


def odd_term(part: Graph, chain: Chain) -> TermError:
    term = heavy_term(part, chain)
    return term_error(
        "odd",
        term,
        f"the term {term.text} {term.where} has an odd number of fermion operators. A Hamiltonian "
        "may have only even terms, and no operator may mix the two. Look for a missing factor.",
    )


def charged_term(part: Graph, total: Total, chain: Chain) -> TermError:
    term = heavy_term(part, chain)
    changes = zip(chain.conserved.items(), total, strict=False)
    name, charge, change = next((name, charge, step) for (name, charge), step in changes if step)
    if name == "Sz" and chain.has_total_spin:
        return term_error(
            "spin",
            term,
            f"the term {term.text} {term.where} does not conserve the total spin S, nor even its "
            "z component. Every direction of spin must have the same weight, with no field. Or "
            f"remove {_as_declared(name, chain)} from `conserve`.",
        )
    keeps_parity = (
        not charge.modulus
        and change * charge.unit % 2 == 0
        and all("parity" in site.charges for site in chain.sites)
    )
    return term_error(
        "charge",
        term,
        f"the term {term.text} {_effect(name, charge, change)} {term.where}. Remove {name} from "
        f"`conserve`{', or conserve `parity`' if keeps_parity else ''}.",
    )


def _as_declared(name: str, chain: Chain) -> str:
    """What in `conserve` makes this charge conserved."""
    if name == "Sz" and chain.has_total_spin:
        return "S and Sz" if "Sz" in chain.sector else "S"
    return name


def _effect(name: str, charge: Charge, change: int) -> str:
    return (
        f"flips {name}" if charge.sign else f"changes {name} by {shown_charge(charge, change):+g}"
    )


def _mixed_state(parts: Mapping[Total, Graph], chain: Chain) -> AutompsError:
    first, second = sorted(parts)[:2]
    name, charge, a, b = next(
        (name, charge, a, b)
        for (name, charge), a, b in zip(chain.conserved.items(), first, second, strict=True)
        if a != b
    )
    return AutompsError(
        f"this state has no definite {name}: {heavy_term(parts[first], chain).text} has "
        f"{shown_charge(charge, a):g}, but {heavy_term(parts[second], chain).text} has "
        f"{shown_charge(charge, b):g}. Remove {_as_declared(name, chain)} from `conserve`, or "
        "keep the words of one sector."
    )
