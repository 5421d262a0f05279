"""One site: its basis, operators, charges and fermion parity."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from automps.arrays import Array, frozen, real_if_exact
from automps.errors import AutompsError, match_name, suggestion
from automps.spaces.charges import Charge


class Site:
    """A local Hilbert space.

    `parity` is 1 for each basis state that holds an odd number of fermions. `labels` gives
    names to basis states, for kets such as `|up>`.
    """

    def __init__(
        self,
        name: str,
        dimension: int,
        operators: Mapping[str, ArrayLike] | None = None,
        *,
        charges: Mapping[str, Charge] | None = None,
        parity: Sequence[int] | None = None,
        labels: Mapping[str, int] | None = None,
    ) -> None:
        self.name = name
        self.dimension = dimension
        self.operators: dict[str, Array] = {
            key: frozen(real_if_exact(np.asarray(matrix)))
            for key, matrix in {"I": np.eye(dimension), **(operators or {})}.items()
        }
        self.charges = dict(charges or {})
        self.parity = frozen(np.array(parity or [0] * dimension, dtype=np.int64))
        self.labels = dict(labels or {})

    def basis_state(self, label: str) -> int:
        """The index that the `label` of a ket stands for."""
        if label.isdecimal() and int(label) < self.dimension:
            return int(label)
        if found := match_name(label, self.labels):
            return self.labels[found]
        named = "".join(f", |{name}>" for name in self.labels)
        raise AutompsError(
            f"a {self.name} site has no state |{label}>. "
            f"It has |0> to |{self.dimension - 1}>{named}."
        )

    def operator(self, name: str) -> Array:
        """The matrix of a named operator, or of `|a><b|`."""
        if name.startswith("|") and "><" in name:
            bra, ket = name.strip("|").split("><")
            matrix = np.zeros((self.dimension, self.dimension))
            matrix[self.basis_state(bra), self.basis_state(ket)] = 1
            return matrix
        if found := match_name(name, self.operators):
            return self.operators[found]
        raise AutompsError(
            f'a {self.name} site has no operator "{name}". {suggestion(name, self.operators)}'
        )

    def __repr__(self) -> str:
        return f"Site({self.name!r}, {self.dimension})"
