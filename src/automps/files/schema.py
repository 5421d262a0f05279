"""The tables and keys of the model file."""

# pydantic copies each default, so lists and tables are safe as defaults.
# ruff: noqa: RUF012

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    WrapValidator,
    model_validator,
)

from automps.base.errors import AutompsError
from automps.files.dynamics_tables import EvolveTable, SpectralTable, ThermalTable
from automps.files.lattice_tables import (
    ClustersTable,
    Flux,
    NameOrLists,
    PairsTable,
    PatternCharges,
    SectorValue,
)
from automps.files.measure_keys import (
    AllOrSome,
    BondValues,
    Correlations,
    Cuts,
    DispersionTable,
    Regions,
    StructureFactors,
)
from automps.files.tables import (
    AnyCase,
    Count,
    Index,
    Integer,
    Name,
    Named,
    Numbers,
    OneOrMore,
    Real,
    Table,
    Text,
    _key,
    require_distinct,
    typed,
)
from automps.spaces.infinite import is_infinite

Closure = AnyCase[Literal["open", "trace"]]
Tolerance = Annotated[Real, Field(ge=0, lt=1)]


def _keyed(default: object) -> BeforeValidator:
    """Lets a name, or a list of names, stand for a table that gives each the value `default`."""

    def as_table(value: object) -> object:
        names = [value] if isinstance(value, str | int) else value
        if isinstance(names, list | tuple) and all(isinstance(name, str | int) for name in names):
            if len(set(names)) < len(names):
                raise AutompsError("a name is listed twice.")
            return dict.fromkeys(names, default)
        return value

    return BeforeValidator(as_table)


def _row(*columns: str) -> BeforeValidator:
    def checked(value: object) -> object:
        if not isinstance(value, list | tuple) or len(value) != len(columns):
            raise AutompsError(f"write this as [{', '.join(columns)}].")
        return value

    return BeforeValidator(checked)


MAX_OPERATORS = 1000
Operators = Annotated[Named[Numbers], Field(max_length=MAX_OPERATORS)]
Weights = Annotated[Named[Numbers], _keyed(1)]


class AutomatonTable(Table):
    edges: list[Annotated[tuple[Name, Text, Name], _row("source", "letter", "target")]]
    initial: Weights | None = None
    final: Weights | None = None
    closure: Closure = "open"
    states: list[Name] | None = None


class AgentTable(Table):
    rules: list[
        Annotated[
            tuple[Name, Name, Text, Name, Name], _row("up", "left", "letter", "right", "down")
        ]
    ]
    initial: Weights | None = None
    final: Weights | None = None
    corner: Weights | None = None
    closure: Closure = "open"


class WordsTable(Table):
    """What can describe either a state or an operator. The parts add."""

    pattern: OneOrMore[Text] = []
    automaton: OneOrMore[AutomatonTable] = []
    agent: OneOrMore[AgentTable] = []


class OperatorTable(WordsTable):
    local: OneOrMore[Text] = []
    terms: OneOrMore[Text] | None = None
    terms_file: OneOrMore[str] = []
    pairs: OneOrMore[PairsTable] = []
    clusters: OneOrMore[ClustersTable] = []
    by_orbital: bool = False


def _orbital_order(value: object) -> object:
    """`molecule` checks a list against the orbitals."""
    if isinstance(value, str) and value.casefold() == "best":
        return "best"
    if not isinstance(value, bool | list | tuple):
        raise AutompsError(f'give true, false, "best" or a list of orbitals, not {value!r}.')
    return value


class HamiltonianTable(OperatorTable):
    fcidump: str | None = None
    reorder: Annotated[Any, BeforeValidator(_orbital_order)] = False
    point_group: bool = False
    irrep: Index | None = None
    constant: Real | None = None
    spin_orbitals: bool | None = None
    tolerance: Tolerance = 0

    @model_validator(mode="after")
    def _molecule_is_given(self) -> Self:
        if (self.reorder or self.point_group or self.irrep is not None) and self.fcidump is None:
            raise AutompsError("`reorder`, `point_group` and `irrep` need `fcidump`.")
        if self.spin_orbitals is not None and self.fcidump is None:
            raise AutompsError("`spin_orbitals` needs `fcidump`.")
        if self.constant is not None and self.fcidump is None:
            raise AutompsError(
                "`constant` stands in for a line of an `fcidump`. Give any other as a term, as in "
                'terms = "1.5".'
            )
        return self


def _own_parameters(value: object) -> object:
    return ({} if value else None) if isinstance(value, bool) else value


def as_terms(value: Any) -> Any:
    """`"Sp4"` stands for a table with only `terms`."""
    return {"terms": value} if isinstance(value, str) else value


class StateTable(WordsTable):
    file: str | None = None
    ground: Annotated[Named[Numbers] | None, BeforeValidator(_own_parameters)] = None
    apply: OneOrMore[Annotated[OperatorTable, BeforeValidator(as_terms)]] = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        is_written = bool(self.pattern or self.automaton or self.agent)
        if (self.file is not None) + (self.ground is not None) + is_written != 1:
            raise AutompsError(
                "give either `file`, or `pattern`, `automaton` or `agent`, or `ground`."
            )
        return self


def _switched(value: object) -> object:
    return ("default" if value else "off") if isinstance(value, bool) else value


Search = Annotated[AnyCase[Literal["off", "default", "thorough"]], BeforeValidator(_switched)]


class SolveTable(Table):
    """A key that is left out takes the solver's default."""

    bond: Count | None = Field(default=None, description="The cap on the bond dimension.")
    states: Count | None = Field(default=None, description="How many of the lowest states to find.")
    ansatz: AnyCase[Literal["mps", "ring", "peps"]] = Field(
        default="mps", description="The form of the state: mps, ring or peps."
    )
    boundary_bond: Count | None = Field(
        default=None, description="The cap on a PEPS boundary's bond."
    )
    cell: Count | None = Field(
        default=None, description="The sites in an infinite chain's cell. By default it is found."
    )
    tolerance: Tolerance | None = Field(
        default=None, description="The relative accuracy to stop at."
    )
    seed: Index = Field(default=0, description="The seed of the random numbers.")
    threads: Annotated[Count, Field(le=1024)] | None = Field(
        default=None, description="How many threads to use."
    )
    memory: Annotated[Any, BeforeValidator(typed)] = Field(
        default=None, description="The budget for environments, such as 4GB."
    )
    stop_below: Real | None = Field(
        default=None, description="Stop once the energy is at or under this."
    )
    extrapolate: bool | None = Field(
        default=None, description="Fit the energy to zero discarded weight."
    )
    search: Search | None = Field(
        default=None, description="How hard to look for a lower state: off, default or thorough."
    )


def _named_operators(value: object) -> object:
    if not isinstance(value, Mapping) or any(isinstance(part, str) for part in value.values()):
        raise AutompsError(
            'give each operator a name and a kind, as in expect.bonds = { local = "Sz Sz" }. '
            "The kind may also be `pattern`, `terms` or `pairs`."
        )
    return value


class MeasureTable(Table):
    profiles: OneOrMore[Text] = []
    correlations: Correlations = []
    expect: Annotated[Named[OperatorTable], BeforeValidator(_named_operators)] = {}
    entropy: bool = False
    spectrum: Cuts = []
    variance: bool = False
    amplitudes: OneOrMore[Text] = []
    samples: Index = 0
    one_particle_density: bool = False
    natural_occupations: bool = False
    determinants: Index = 0
    bond_values: BondValues = []
    structure_factor: StructureFactors = []
    spectrum_by_charge: Cuts = []
    density_matrix: Regions = {}
    region_entropy: Regions = {}
    site_entropy: bool = False
    mutual_information: AllOrSome = False
    central_charge: bool = False
    correlation_lengths: bool = False
    dispersion: DispersionTable | None = None


class ChargeTable(Table):
    values: list[Integer]
    modulus: Index = 0
    unit: Real = 1


class SiteTable(Table):
    dimension: Count
    operators: Operators = {}
    charges: Named[ChargeTable] = {}
    parity: list[Index] | None = None
    labels: Named[Index] = {}


def _distinct_kinds(kinds: dict[str, SiteTable]) -> dict[str, SiteTable]:
    require_distinct(kinds, str.casefold)
    return kinds


def _or_infinite(value: object, count: Callable[[object], int]) -> object:
    return INFINITE if is_infinite(typed(value)) else count(value)


INFINITE: Any = "infinite"
Size = Annotated[Count, WrapValidator(_or_infinite), PlainSerializer(lambda size: size)]


class ModelTable(Table):
    sites: Annotated[OneOrMore[Name], Field(min_length=1)] | None = None
    length: Size | None = None
    shape: Annotated[tuple[Size, Size], _row("rows", "columns")] | None = None
    periodic: Annotated[OneOrMore[bool], Field(min_length=1, max_length=2)] = [False]
    lattice: NameOrLists = "square"
    shift: Numbers = 0
    flux: Flux = None
    order: NameOrLists = None
    conserve: Annotated[Named[SectorValue], _keyed(None)] | None = None
    charges: PatternCharges = {}
    parameters: Named[Numbers] = {}
    operators: Operators = {}
    site: Annotated[Named[SiteTable], AfterValidator(_distinct_kinds)] = {}
    hamiltonian: HamiltonianTable = HamiltonianTable()
    state: StateTable | None = None
    solve: SolveTable = SolveTable()
    evolve: EvolveTable | None = None
    thermal: ThermalTable | None = None
    spectral: SpectralTable | None = None
    measure: MeasureTable = MeasureTable()

    @model_validator(mode="before")
    @classmethod
    def _with_cell_under_solve(cls, given: Any) -> Any:
        """`cell` may stand beside `length` too."""
        if isinstance(given, Mapping) and "cell" in map(_key, given):
            require_distinct(given, _key)
            rest = {_key(name): value for name, value in given.items()}
            cell, solve = rest.pop("cell"), rest.get("solve", {})
            if not isinstance(solve, Mapping):
                return rest
            if solve.get("cell", cell) != cell:
                raise AutompsError("`cell` is given twice, here and under [solve].")
            return rest | {"solve": {**solve, "cell": cell}}
        return given

    @model_validator(mode="after")
    def _lattice_is_given(self) -> Self:
        if self.hamiltonian.fcidump and INFINITE in (self.length, *(self.shape or ())):
            raise AutompsError("a molecule has fixed orbitals, so its length is not infinite.")
        if self.length is not None and self.shape is not None:
            raise AutompsError("give `length` for a chain or `shape` for a grid, not both.")
        if self.hamiltonian.fcidump is None:
            if self.sites is None:
                raise AutompsError('`sites` is missing. Begin the file with sites = "spin-1/2".')
            if self.length is None and self.shape is None:
                raise AutompsError("give the `length` of a chain, or the `shape` of a grid.")
        if self.shape is None and (self.lattice != "square" or self.shift):
            raise AutompsError(
                "`lattice` and `shift` need a `shape`, in rows and columns of cells."
            )
        if self.order is not None and self.hamiltonian.fcidump is not None:
            raise AutompsError("`order` is for lattices. For a molecule, give `reorder`.")
        if len(self.periodic) == 2 and self.shape is None:
            raise AutompsError("a chain has one direction, so `periodic` is true or false.")
        return self
