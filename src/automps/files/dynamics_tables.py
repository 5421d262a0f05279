"""The model file's tables `[evolve]`, `[thermal]` and `[spectral]`.

Any key may come from a flag, so none is required here. Lists stay as they were written, since
their formulas need the parameters.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from automps.base.errors import AutompsError
from automps.files.tables import Count, Named, Numbers, Real, Table, Text, numbers, typed
from automps.files.toml import parse_value


def _inline(value: object) -> object:
    """A flag gives a table, or a list of lists, as text."""
    is_inline = isinstance(value, str) and value.replace(" ", "").startswith(("{", "[["))
    return parse_value(str(value).strip()) if is_inline else value


def _two_operators(table: object) -> object:
    for name, pair in table.items() if isinstance(table, Mapping) else [("name", None)]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise AutompsError(
                f'give each a name and two operators, as in correlators.{name} = ["Sz", "Sz4"] '
                "for ⟨Sz_j(t) Sz_4⟩."
            )
    return table


_Inline = BeforeValidator(_inline)
# In the text of a list, a comma is no decimal comma.
_List = Annotated[Any, AfterValidator(lambda v: v if isinstance(v, str) else numbers(v))]


class DynamicsTable(Table):
    bond: Count | None = Field(default=None, description="The cap on the bond dimension.")
    tolerance: Annotated[Real, Field(gt=0, lt=1)] | None = Field(
        default=None, description="The error to aim at, in a few-site operator of norm 1."
    )
    threads: Annotated[Count, Field(le=1024)] | None = Field(
        default=None, description="How many threads to use."
    )
    memory: Annotated[Any, BeforeValidator(typed)] = Field(
        default=None, description="The budget for environments, such as 4GB."
    )


class EvolveTable(DynamicsTable):
    times: _List | None = Field(default=None, description="When to measure: 0:8:17 or 1,2,5.")
    imaginary: bool | None = Field(default=None, description="Apply exp(-Ht), not exp(-iHt).")
    correlators: Annotated[Named[list[Any]], BeforeValidator(_two_operators), _Inline] | None = (
        Field(default=None, description='Two-time correlators, as {zz=["Sz","Sz4"]}.')
    )
    keep_states: bool | None = Field(
        default=None, description="Keep the state at each time in the .h5 file."
    )


class ThermalTable(DynamicsTable):
    betas: _List | None = Field(default=None, description="Inverse temperatures: 0:8:17.")
    temperatures: _List | None = Field(default=None, description="In place of betas.")
    sector: Annotated[Named[Real], _Inline] | None = Field(
        default=None, description="Values for some of the conserved charges, as {N=8}."
    )
    charge: Text | None = Field(
        default=None, description="The charge whose susceptibility is given: Sz, or else N."
    )

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.betas is not None and self.temperatures is not None:
            raise AutompsError("give `betas` or `temperatures`, not both.")
        return self


class SpectralTable(DynamicsTable):
    operator: Text | None = Field(default=None, description="A one-site operator, such as Sz.")
    momenta: Annotated[_List, _Inline] | None = Field(
        default=None, description="As 0:pi:9. By default all of the lattice's."
    )
    frequencies: _List | None = Field(default=None, description="As 0:4:101.")
    width: Numbers | None = Field(default=None, description="The standard deviation of each line.")
    sources: Annotated[_List, _Inline] | None = Field(
        default=None, description="The short cut for long systems: middle, or some sites."
    )
    holes: bool | None = Field(
        default=None, description="Add the operator's adjoint, at negative frequencies."
    )


DYNAMICS: dict[str, type[DynamicsTable]] = {
    "evolve": EvolveTable,
    "thermal": ThermalTable,
    "spectral": SpectralTable,
}
DYNAMICS_KEYS = {key: field for one in DYNAMICS.values() for key, field in one.model_fields.items()}
