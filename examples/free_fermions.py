"""Free fermions on 100 sites, against the exact solution from their one-particle levels."""

import numpy as np

import automps as am

LENGTH, PARTICLES = 100, 50

chain = am.Chain("fermion", LENGTH, conserve={"N": PARTICLES})
hamiltonian = am.local("-(Cdag C + h.c.)").mpo(chain)
result = am.dmrg(hamiltonian, bond=256, states=3)

levels, orbitals = np.linalg.eigh(-np.eye(LENGTH, k=1) - np.eye(LENGTH, k=-1))
lifts = levels[PARTICLES:, None] - levels[:PARTICLES]  # one particle out of the Fermi sea
energies = levels[:PARTICLES].sum() + np.append(0, np.sort(lifts, axis=None)[:2])
correlations = orbitals[:, :PARTICLES] @ orbitals[:, :PARTICLES].T


def entropy(cut: int) -> float:
    filling = np.linalg.eigvalsh(correlations[:cut, :cut]).clip(1e-16, 1 - 1e-16)
    return -filling @ np.log(filling) - (1 - filling) @ np.log(1 - filling)


checks = [
    ("first three levels", result.energies, energies, 1e-7),
    ("correlation matrix", result.state.correlations("Cdag", "C"), correlations, 1e-5),
    ("entropy at each cut", result.state.entropy(), list(map(entropy, range(1, LENGTH))), 1e-5),
]
for name, found, exact, allowed in checks:
    error = np.abs(np.subtract(found, exact)).max()
    print(f"{name}: largest error {error:.1e}")
    assert error < allowed
print(f"variance of the ground state: {result.state.variance(hamiltonian):.1e}")
