"""Thermal states and spectra from all the levels of a dense Hamiltonian."""

import numpy as np
from oracles import dense_terms, operator_on

import automps as am


class System:
    """A list of terms (weight, [(name, site), …]), as dense matrices and as an MPO."""

    def __init__(self, kinds, terms):
        self.kinds, self.terms, self.matrix = kinds, terms, dense_terms(kinds, terms)

    def mpo(self, conserve=None, **options):
        return am.terms(self.terms).mpo(
            am.Chain(self.kinds, len(self.kinds), conserve=conserve, **options)
        )

    def on(self, name, site):
        return dense_terms(self.kinds, [(1, [(name, site)])])

    def total(self, name):
        return sum(operator_on(self.kinds, name, site) for site in range(len(self.kinds)))

    def levels(self, sector):
        """The energies and states. A sector of S holds the members Sz = S, unless it names Sz."""
        sector = {"Sz": sector["S"]} | sector if "S" in sector else sector
        penalty = 0 * self.matrix
        for name, value in sector.items():
            if name == "S":
                up, z = self.total("Sp"), self.total("Sz")
                operator, value = up.conj().T @ up + z @ z + z, value * (value + 1)
            else:
                operator = self.total(name)
            offset = operator - value * np.eye(len(operator))
            penalty = penalty + offset @ offset
        sizes, vectors = np.linalg.eigh(penalty)
        basis = vectors[:, sizes < 1e-8]
        energies, states = np.linalg.eigh(basis.conj().T @ self.matrix @ basis)
        return energies, basis @ states

    def thermal(self, beta, sector):
        """ln Z, and the density matrix."""
        energies, states = self.levels(sector)
        log_z = np.logaddexp.reduce(-beta * energies)
        return log_z, (states * np.exp(-beta * energies - log_z)) @ states.conj().T

    def spectrum(self, sector, bra, ket, frequencies, width):
        """Re Σ ⟨0|bra†|n⟩⟨n|ket|0⟩ g(ω − E_n + E_0)."""
        (lowest, *_), states = self.levels(sector)
        energies, vectors = np.linalg.eigh(self.matrix)
        left, right = (vectors.conj().T @ (each @ states[:, 0]) for each in (bra, ket))
        lines = np.exp(-0.5 * ((np.c_[frequencies] - energies + lowest) / width) ** 2)
        return lines @ (left.conj() * right).real / (np.sqrt(2 * np.pi) * width)

    def wave(self, name, phases):
        terms = [(np.exp(1j * phase), [(name, site)]) for site, phase in enumerate(phases)]
        return dense_terms(self.kinds, terms) / np.sqrt(len(phases))


def couplings(length, rng):
    """Neighbours, and one pair that is further apart."""
    pairs = [(i, i + 1) for i in range(length - 1)] + [(0, length - 2)] * (length > 3)
    return [(rng.uniform(0.5, 1.5), i, j) for i, j in pairs]


def magnet(kinds, rng):
    bonds = couplings(len(kinds), rng)
    return System(kinds, [(w, [(f"S{a}", i), (f"S{a}", j)]) for w, i, j in bonds for a in "xyz"])


def hopping(length, rng, spins=("",), flux=0.0):
    terms = []
    for weight, i, j in couplings(length, rng):
        weight = weight * np.exp(1j * flux) if flux else weight
        for s in spins:
            terms.append((-weight, [(f"Cdag{s}", i), (f"C{s}", j)]))
            terms.append((-np.conj(weight), [(f"Cdag{s}", j), (f"C{s}", i)]))
        terms.append((0.7, [("N", i), ("N", j)]))
    if len(spins) > 1:
        terms += [(3.0, [("Nup", i), ("Ndn", i)]) for i in range(length)]
    return System(["electron" if len(spins) > 1 else "fermion"] * length, terms)
