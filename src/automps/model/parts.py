"""From the tables of a model file to its chain and its expressions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any, TypeVar

from automps.api.agent import Agent
from automps.api.automaton import Automaton, pattern
from automps.api.by_orbital import by_orbital
from automps.api.clusters import AtOffsets
from automps.api.expression import Expression, Sum
from automps.api.lattice import Chain, Grid
from automps.api.local import local
from automps.api.molecule import Molecule, molecule
from automps.api.pairs import pairs_of
from automps.api.terms import terms
from automps.automata.language.lattice_values import evaluated, sector_values
from automps.automata.language.parameters import resolve_parameters
from automps.base.errors import AutompsError, located
from automps.files.model_file import ModelFile
from automps.files.schema import OperatorTable, SiteTable, WordsTable
from automps.spaces import lattice
from automps.spaces.catalogue import named_site
from automps.spaces.site import Site
from automps.symmetry.charges import Charge

_Item = TypeVar("_Item")
_Builders = Iterator[tuple[str, Callable[[], Expression]]]


def parts_of(file: ModelFile, key: str, table: WordsTable) -> list[Expression]:
    """Each part of the table at `key`, labelled with its place for later errors."""
    parts = []
    for part_key, build in _builders(file, table):
        place = file.place(f"{key}.{part_key}")
        with located(place):
            parts.append(build()._at(place))
            if isinstance(table, OperatorTable) and table.by_orbital:
                parts[-1] = by_orbital(parts[-1])
    return parts


def total(parts: Sequence[Expression]) -> Expression:
    if len(parts) == 1:
        return parts[0]
    return Sum(tuple(summand for part in parts for summand in part._parts))


def molecule_of(file: ModelFile, order: Sequence[int] | None = None) -> Molecule | None:
    table, place = file.tables.hamiltonian, file.place("hamiltonian.fcidump")
    if table.fcidump is None:
        return None
    keys = {"reorder", "point_group", "irrep", "constant", "spin_orbitals"}
    options: dict[str, Any] = table.model_dump(include=keys)
    options |= {"reorder": order} if order else {}
    if table.point_group:  # which irrep is meant by default depends on the spin
        with file.at():
            values = sector_values(file.tables.conserve or {}, {}, file.tables.parameters)
        given = {name.casefold(): value for name, value in values.items()}
        electrons = given.get("n")
        options |= {
            "electrons": None if electrons is None else round(electrons),
            "sz": None if "s" in given else given.get("sz"),
            "total_spin": given.get("s"),
        }
    with located(place):
        return molecule(file.path(table.fcidump), **options)._at(place)


def was_misread(file: ModelFile) -> bool:
    """Whether earlier versions took this FCIDUMP file for another problem.

    They gave every integral eight partners, and counted every ISYM from 1.
    """
    if (found := molecule_of(file)) is None:
        return False
    integrals, sector = found._integrals, found.chain.sector
    irrep = sum(int(sector.get(f"irrep{bit}", 0)) << bit for bit in range(3))
    counts_from_0 = file.tables.hamiltonian.irrep is None and irrep == integrals.symmetry != 0
    return integrals.is_four_fold or counts_from_0


def chain_of(file: ModelFile, default: lattice.Chain | None) -> lattice.Chain:
    """The sites and the sector. A molecule's chain gives the `default` for what is left out."""
    tables = file.tables
    with file.at("parameters"):
        resolve_parameters(tables.parameters)
    if default is not None:
        _require_room(file, len(default))
    sites = _sites(file, default)
    shared: dict[str, Any] = {
        "conserve": _sector(file, sites, default),
        "operators": _operators(file, "operators", tables.operators),
        "parameters": tables.parameters,
        "flux": tables.flux,
        "charges": tables.model_dump(include={"charges"})["charges"],
        "order": tables.order,
    }
    if tables.order == "auto":
        parts = parts_of(file, "hamiltonian", tables.hamiltonian)
        shared["order"] = total(parts) if parts else None
    with file.at():
        if tables.shape is not None:
            periodic = tables.periodic if len(tables.periodic) == 2 else tables.periodic[0]
            shared |= tables.model_dump(include={"lattice", "shift"})
            chain: lattice.Chain = Grid(sites, tables.shape, periodic=periodic, **shared)
        else:
            length = tables.length or len(default or ())
            chain = Chain(sites, length, periodic=tables.periodic[0], **shared)
    if default is not None and len(default) == len(chain):
        chain.orbitals = default.orbitals
    return chain


def _require_room(file: ModelFile, orbitals: int) -> None:
    tables = file.tables
    key, count = ("shape", prod(tables.shape)) if tables.shape else ("length", tables.length)
    own_sites = tables.hamiltonian.point_group or tables.hamiltonian.reorder
    if count and (count < orbitals or (count > orbitals and own_sites)):
        raise AutompsError(
            f"{file.place(key)}: this gives {count} sites, but the integrals have {orbitals} "
            f"orbitals. Remove `{key}`."
        )


def _builders(file: ModelFile, table: WordsTable) -> _Builders:
    parameters = file.tables.parameters
    if isinstance(table, OperatorTable):
        for key, text in _each("local", table.local):
            yield key, partial(local, text, **parameters)
        if table.terms is not None:
            yield "terms", partial(terms, "\n".join(table.terms), parameters=parameters)
        for key, path in _each("terms_file", table.terms_file):
            yield key, partial(_terms_in, file, path)
        for key, pair in _each("pairs", table.pairs):
            yield key, partial(pairs_of, **dict(pair), parameters=parameters)
        for key, cluster in _each("clusters", table.clusters):
            yield key, partial(AtOffsets, **dict(cluster), parameters=parameters)
    for key, text in _each("pattern", table.pattern):
        yield key, partial(pattern, text, **parameters)
    for key, automaton in _each("automaton", table.automaton):
        yield key, partial(Automaton, **dict(automaton), parameters=parameters)
    for key, agent in _each("agent", table.agent):
        yield key, partial(Agent, **dict(agent), parameters=parameters)


def _terms_in(file: ModelFile, path: str) -> Expression:
    return terms(file=file.path(path), parameters=file.tables.parameters)


def _each(key: str, items: Sequence[_Item]) -> Iterator[tuple[str, _Item]]:
    for index, item in enumerate(items):
        yield f"{key}[{index}]" if len(items) > 1 else key, item


def _sites(file: ModelFile, default: lattice.Chain | None) -> list[Site]:
    own = {}
    for name, table in file.tables.site.items():
        own[name.casefold()] = _own_site(file, name, table)
    if file.tables.sites is None and default is not None:
        return list(default.sites)
    names = file.tables.sites or ()
    with file.at("sites"):
        sites = [own.get(name.casefold()) or named_site(name) for name in names]
        if default is not None and file.tables.hamiltonian.point_group:
            if any(site.name != default.sites[0].name for site in sites):
                raise AutompsError("`point_group` needs the integrals' own sites. Remove `sites`.")
            return list(default.sites)
    return sites


def _own_site(file: ModelFile, name: str, table: SiteTable) -> Site:
    operators = _operators(file, f"site.{name}.operators", table.operators)
    with file.at(f"site.{name}"):
        charges = {key: Charge(**dict(charge)) for key, charge in table.charges.items()}
        bare = Site(
            name, table.dimension, charges=charges, parity=table.parity, labels=table.labels
        )
        return Chain(bare, 1, operators=operators, parameters=file.tables.parameters).sites[0]


def _operators(file: ModelFile, key: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """With the formulas in each matrix worked out, since TOML has no complex numbers."""
    operators = {}
    for name, definition in table.items():
        with file.at(f"{key}.{name}"):
            operators[name] = (
                definition
                if isinstance(definition, str)
                else evaluated(definition, file.tables.parameters)
            )
    return operators


def _sector(
    file: ModelFile, sites: Sequence[Site], default: lattice.Chain | None
) -> Mapping[str, float | str | None]:
    """`conserve` with its names as the sites spell them, and with a molecule's values."""
    given, implied = file.tables.conserve, dict(default.sector) if default else {}
    if given is None:
        return implied
    offered = {*file.tables.charges, *(name for site in sites for name in site.charges)}
    defaults = implied | ({"S": abs(implied["Sz"])} if "Sz" in implied else {})
    sector: dict[str, float | str | None] = {}
    for written, value in given.items():
        alike = [name for name in offered if name.casefold() == written.casefold()]
        name = alike[0] if len(alike) == 1 else "S" if written == "s" and not alike else written
        if name in sector:
            raise AutompsError(f'{file.place("conserve")}: "{name}" is given twice.')
        sector[name] = defaults.get(name) if value is None else value
    if sector and not {"N", "Nf", "parity"} & set(sector):  # another spin of the same molecule
        sector = {name: implied[name] for name in implied if name == "N"} | sector
    if sector:
        sector |= {k: v for k, v in implied.items() if k not in ("N", "Sz") and k not in sector}
    return sector
