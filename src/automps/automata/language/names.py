"""What the names, numbers and kets in a text stand for."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping

from automps.automata.arithmetic import FUNCTIONS
from automps.automata.automaton import Proviso
from automps.automata.clock import TIME
from automps.automata.formula import Formula, Table, constant, variable
from automps.automata.language import phrases
from automps.automata.language.phrases import Phrase, Value
from automps.automata.language.tokens import FRACTIONS, Token
from automps.automata.letter import IDENTITY, Factor, Letter
from automps.automata.mark import Mark
from automps.base.arrays import Array
from automps.base.errors import AutompsError, match_name, suggestion
from automps.spaces.catalogue import named_site

_CONSTANTS = {"pi": math.pi, "π": math.pi}


class Resolved(dict[str, Array]):
    """Parameters that are worked out. Those that depend on time are NaN, and are in `timed`."""

    def __init__(self, values: Mapping[str, Array]) -> None:
        super().__init__(values)
        self.timed: dict[str, Formula] = {}


class Names:
    """A name is a parameter, a variable or a constant; failing that, it is an operator.

    Only the sites can confirm an operator, so each use records a deferred check (a `Proviso`).
    """

    def __init__(
        self, parameters: Resolved, variables: Collection[str], *, letters: bool, clock: bool = True
    ) -> None:
        """`clock` says whether `time` is the time, where it is no parameter."""
        self._clock, self.has_read_time = clock, False
        self._parameters, self._variables, self._letters = parameters, variables, letters
        self._used: dict[tuple[str, str], Proviso] = {}
        self._tables: dict[str, Table] = {}

    @property
    def provisos(self) -> list[Proviso]:
        unused = [name for name in self._parameters if ("number", name) not in self._used]
        return [*self._used.values(), *(Proviso("number", name) for name in unused)]

    def function(self, token: Token) -> str | None:
        function = match_name(token.text, FUNCTIONS)
        return None if function is None or self._parameter(token) else function

    def meaning(self, token: Token) -> Value | Table:
        name, mark = token.text, token.mark
        parameter = self._parameter(token)
        reserved = match_name(name, [*self._variables, *_CONSTANTS])
        if parameter and reserved:
            role = "a position" if reserved in self._variables else "a constant"
            raise mark.error(f'"{name}" is both a parameter and {role}.', "Rename the parameter.")
        if parameter:
            self._note(Proviso("number", parameter, mark))
            if not name.isascii():  # it may have matched in another form
                self._note(Proviso("number", name, mark))
            if formula := self._parameters.timed.get(parameter):
                if self._letters and not self._variables:
                    raise mark.error(f'"{name}" depends on time, and this must be constant.')
                return Formula(formula.steps, mark)
            value = self._parameters[parameter]
            if value.ndim and parameter not in self._tables:
                entries = tuple(value.ravel().tolist())
                self._tables[parameter] = Table(parameter, value.shape, entries)
            return self._tables[parameter] if value.ndim else constant(value.item(), mark)
        if reserved:
            self._note(Proviso("number", name, mark))
            is_constant = reserved in _CONSTANTS
            return constant(_CONSTANTS[reserved], mark) if is_constant else variable(reserved, mark)
        if name == TIME and self._clock:
            self.has_read_time = True
            return variable(TIME, mark)
        if not self._letters:
            known = [*self._parameters, *self._variables, "pi", *FUNCTIONS]
            raise mark.error(f'unknown name "{name}".', advice(name, known))
        self._note(Proviso("operator", name, mark))
        return phrases.letter(IDENTITY if name == "I" else Letter((Factor(name),)), mark)

    def bracket(self, token: Token) -> Phrase:
        """A ket `|a>`, or an operator `|a><b|`."""
        labels = token.text.strip("|>").split("><")
        for label in labels:
            if re.fullmatch("0[0-9]+", label):
                raise token.mark.error(
                    "a ket is the state of one site.",
                    f"Write {' '.join(f'|{digit}>' for digit in label[:8])} for several sites.",
                )
        if token.kind == "ket":
            self._note(Proviso("ket", labels[0], token.mark))
            return phrases.letter(Letter(ket=labels[0]), token.mark)
        self._note(Proviso("operator", token.text, token.mark))
        return phrases.letter(Letter((Factor(token.text),)), token.mark)

    def number(self, token: Token, following: Token) -> Formula:
        text, mark = token.text, token.mark
        digits = text.removesuffix("j")
        if fortran := re.search(r"[dD][0-9]*", digits):
            self._require_no_name(fortran[0], token)
        decimal = digits.lower().replace("d", "e")
        value = unicodedata.numeric(text) if text in FRACTIONS else float(decimal)
        if math.isinf(value) or (value == 0 and decimal.split("e")[0].strip("0.")):
            raise mark.error(
                f"{mark.spelling} is beyond the range of finite floating-point numbers.",
                "Rescale the weights.",
            )
        if following.kind == "number":
            raise following.mark.error("two numbers stand side by side.", "Write * between them.")
        if following.text == "i" and mark.touches(following.mark):
            raise mark.through(following.mark).error(
                f'"{text}i" could be an imaginary number or a multiple of the position i.',
                f"Write {digits}j or {digits}*i.",
            )
        if text != digits and value != 1 and "j" in self._parameters:
            raise mark.error(
                f'"{text}" could be an imaginary number or a multiple of the parameter j.',
                f"Write {digits}*1j or {digits}*j.",
            )
        return constant(value if text == digits else value * 1j, mark)

    def _require_no_name(self, name: str, token: Token) -> None:
        """Fortran's 2D-3 is 0.002, unless D means something."""
        if name in self._parameters:
            raise token.mark.error(
                f'"{token.text}" could have a Fortran exponent, or hold the parameter {name}.',
                f"Write the exponent with e, or put * before {name}.",
            )
        self._note(Proviso("exponent", name, token.mark))

    def name_hints(self) -> str:
        """Advice on names read as operators that were probably meant as numbers, or the reverse."""
        built_in = built_in_operators()
        for kind, name, *_ in self._used.values():
            is_built_in = name.startswith("|") or match_name(name, built_in)
            if kind == "number" and is_built_in:
                return f'\nThe parameter "{name}" is named like an operator. Rename it.'
            if kind == "operator" and not is_built_in:
                nearest = advice(name, [*self._parameters, *built_in, *FUNCTIONS])
                return f'\n"{name}" is an unknown name, unless the sites define it. {nearest}'
        return ""

    def _parameter(self, token: Token) -> str | None:
        try:
            return parameter_named(token.text, self._parameters)
        except AutompsError as error:
            raise token.mark.error(str(error)) from None

    def _note(self, proviso: Proviso) -> None:
        self._used.setdefault((proviso.kind, proviso.name), proviso)


def parameter_named(name: str, parameters: Collection[str]) -> str | None:
    """Python renames the keyword argument µ to μ and ϵ to ε, so those match. So does J₁ with J1."""
    if name in parameters:
        return name
    found = match_name(name, parameters)
    if found or name.isascii() or unicodedata.category(name[0]) == "Lm":  # 2ⁿ is not 2 n
        return found
    forms = {unicodedata.normalize("NFKC", known): known for known in parameters}
    return forms.get(unicodedata.normalize("NFKC", name))


def superscript(token: Token) -> Formula:
    """The exponent in Sz² or 10⁻³."""
    if token.text in ("⁰", "¹"):
        raise token.mark.error(
            f"{token.text} looks like a label, but a superscript is read as a power.",
            "Letters side by side are on successive sites, and need no labels.",
        )
    digits = unicodedata.normalize("NFKC", token.text.replace("⁻", "-"))
    if len(digits) > 9:
        raise token.mark.error("this power is too large.")
    return constant(float(digits), token.mark)


def advice(name: str, known: Collection[str]) -> str:
    """What to write in place of an unknown name."""
    if name == "e":
        return "Write exp(x) for a power of e."
    if name.casefold() in ("inf", "nan", "infinity"):
        return "A weight must be a finite number."
    if name in FUNCTIONS:
        return f"Write {name}(x), with brackets."
    if name.casefold() == "hc":
        return 'Did you mean "h.c."?'
    if len(name) > 1 and all(character in known for character in name):
        return f'Did you mean "{" ".join(name)}"?'
    if name not in known and name.rstrip("0123456789_") in known:
        return f"{suggestion(name, known)} Operators on numbered sites belong in `terms`."
    return f"{suggestion(name, known)} If it is a number, define it as a parameter."


def unindexed(table: Table, mark: Mark) -> AutompsError:
    index = "[i]" if len(table.shape) == 1 else "[row, col]" if len(table.shape) == 2 else "[…]"
    count = "one index" if len(table.shape) == 1 else f"{len(table.shape)} indices"
    return mark.error(f'the list "{table.name}" takes {count}.', f"Write {table.name}{index}.")


def built_in_operators() -> set[str]:
    kinds = ("qubit", "fermion", "electron", "boson-1")
    return {name for kind in kinds for name in named_site(kind).operators}
