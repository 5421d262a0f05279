"""One-site spaces, as plain matrices that both automps and the exact solvers are given."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Space:
    operators: dict[str, np.ndarray]
    charges: dict[str, list[int]] = field(default_factory=dict)  # "parity" adds modulo 2
    odd: list[int] | None = None  # 1 for each state with an odd number of fermions

    @property
    def dimension(self) -> int:
        return len(next(iter(self.operators.values())))

    def with_charges(self, **charges) -> "Space":
        return replace(self, charges=charges)

    def turned(self, unitary: np.ndarray) -> "Space":
        return Space({name: unitary @ op @ unitary.conj().T for name, op in self.operators.items()})


def boson(most: int) -> Space:
    count = np.arange(most + 1)
    lower = np.diag(np.sqrt(count[1:]), 1)
    pairs = np.diag(count * (count - 1) / 2)
    return Space({"C": lower, "Cdag": lower.T, "N": np.diag(count), "Pairs": pairs}, {"N": count})


def clock(size: int) -> Space:
    return Space({f"P{k}": np.diag(row) for k, row in enumerate(np.eye(size))})


def _qubit() -> Space:
    plus = np.diag([1.0], 1)
    paulis = {"X": plus + plus.T, "Y": 1j * (plus.T - plus), "Z": np.diag([1.0, -1])}
    operators = paulis | clock(2).operators | {"Sp": plus, "Sm": plus.T, "Sz": paulis["Z"] / 2}
    return Space(operators, {"M": [1, 0], "parity": [0, 1]})


def _spin_one() -> Space:
    plus, z = np.diag([2**0.5] * 2, 1), np.diag([1.0, 0, -1])
    operators = {"Sp": plus, "Sm": plus.T, "Sz": z}
    squares = {f"{name}Sq": op @ op for name, op in operators.items()}
    return Space(operators | squares, {"M": [2, 1, 0]})


def _electron(size: int) -> Space:
    """Empty, up, down and, if `size` is 4, both."""
    lower, sign = np.diag([1.0], 1), np.diag([1.0, -1])
    up, down = np.kron(np.eye(2), lower)[:size, :size], np.kron(lower, sign)[:size, :size]
    ups, downs = up.T @ up, down.T @ down
    operators = {"Cup": up, "Cdagup": up.T, "Cdn": down, "Cdagdn": down.T, "Nup": ups, "Ndn": downs}
    operators |= {"N": ups + downs, "Sz": (ups - downs) / 2, "Pairs": ups @ downs}
    operators |= {"Sp": up.T @ down, "Sm": down.T @ up}
    charges = {"N": [0, 1, 1, 2][:size], "Up": [0, 1, 0, 1][:size]}
    return Space(operators, charges, [0, 1, 1, 0][:size])


QUBIT, SPIN_ONE, ELECTRON, T_J = _qubit(), _spin_one(), _electron(4), _electron(3)
FERMION = Space(
    boson(1).operators | {"Z": np.diag([1.0, -1])}, {"N": [0, 1], "parity": [0, 1]}, [0, 1]
)
