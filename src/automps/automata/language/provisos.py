"""Binding an automaton to its sites: the deferred checks (provisos), and the true fermion signs."""

from collections.abc import Sequence

import numpy as np

from automps.automata.algebra.grading import Grading
from automps.automata.algebra.hermitian import is_hermitian
from automps.automata.algebra.history import replay
from automps.automata.automaton import Automaton, Proviso
from automps.automata.language.names import advice
from automps.automata.letter import Factor, Letter, folded
from automps.automata.mark import error_at
from automps.base.errors import AutompsError, match_name
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

_TYPICAL_LENGTH = 64


def on_sites(automaton: Automaton, chain: Chain) -> Automaton:
    """The automaton as it is meant on `chain`."""
    kinds = list(dict.fromkeys(chain.sites))
    provisos = {
        kind: [proviso for proviso in automaton.provisos if proviso.kind == kind]
        for kind in ("number", "exponent", "operator", "ket", "compared by name", "h.c.")
    }
    for proviso in provisos["number"]:
        _require_no_such_operator(proviso, kinds)
    for proviso in provisos["exponent"]:
        if any(proviso.name in site.operators for site in kinds):
            cause = f"this could have a Fortran exponent, or hold the operator {proviso.name}."
            raise error_at(proviso.mark, cause, "Write the exponent with e, or add spaces.")
    names = provisos["operator"] + provisos["ket"]
    numbers = [number.name for number in provisos["number"] if number.name != "i"]
    for proviso in names:
        _require_known(proviso, kinds, numbers)
    if provisos["compared by name"]:
        _require_spellings_agree(names, kinds)
    grading = Grading(chain.sites)
    for proviso in provisos["h.c."]:
        _require_terms_alike(proviso, chain, grading)
    return replay(automaton, grading)


def on_site(automaton: Automaton, site: Site) -> Automaton:
    """The automaton as it is meant on chains of any length that have only this kind of site."""
    return on_sites(automaton, Chain(site, _TYPICAL_LENGTH))


def _letter(proviso: Proviso) -> Letter:
    return Letter(ket=proviso.name) if proviso.kind == "ket" else Letter((Factor(proviso.name),))


def _require_no_such_operator(proviso: Proviso, kinds: Sequence[Site]) -> None:
    for site in kinds:
        for operator in site.operators:
            if folded(operator) == folded(proviso.name):
                raise error_at(
                    proviso.mark,
                    f'the parameter "{proviso.name}" is named like the operator "{operator}" of '
                    f"a {site.name} site.",
                    "Rename one of them.",
                )


def _require_known(proviso: Proviso, kinds: Sequence[Site], numbers: list[str]) -> None:
    letter, name = _letter(proviso), proviso.name
    if any(letter.exists_on(site) for site in kinds):
        return
    operators = list(dict.fromkeys(operator for site in kinds for operator in site.operators))
    try:
        if proviso.kind == "ket" or name.startswith("|") or match_name(name, operators):
            letter.matrix(kinds[0])
    except AutompsError as error:
        raise error_at(proviso.mark, str(error), "") from None
    sites = " or ".join(dict.fromkeys(site.name for site in kinds))
    raise error_at(
        proviso.mark,
        f'unknown name "{name}": it is neither an operator of a {sites} site nor a parameter.',
        advice(name, operators + numbers),
    )


def _require_spellings_agree(names: Sequence[Proviso], kinds: Sequence[Site]) -> None:
    """Letters were compared without regard to case, so the sites must not tell them apart."""
    first: dict[str, Letter] = {}
    for proviso in names:
        letter = _letter(proviso)
        other = first.setdefault(letter.key, letter)
        for site in kinds if other != letter else ():
            on_site = letter.exists_on(site) and other.exists_on(site)
            if on_site and not np.array_equal(letter.matrix(site), other.matrix(site)):
                raise error_at(
                    proviso.mark,
                    f'"{letter}" and "{other}" differ on a {site.name} site, but count as one '
                    "letter where letters are compared by name.",
                    "Give one of them another name.",
                )


def _require_terms_alike(proviso: Proviso, chain: Chain, grading: Grading) -> None:
    if len(proviso.terms) < 2:
        return
    verdicts = {
        is_hermitian(replay(term, grading), chain, grading): mark for term, mark in proviso.terms
    }
    if True in verdicts and False in verdicts:
        hermitian, other = verdicts[True].spelling, verdicts[False].spelling
        raise error_at(
            proviso.mark,
            f'this h.c. follows "{hermitian}", which is Hermitian, and "{other}", which is not. '
            "It would double the first.",
            f'Write "{hermitian} + ({other} + h.c.)", or double it yourself if that is meant.',
        )
