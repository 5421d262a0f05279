"""Does `errors` cover the true error, and by how much?

usage: python benchmarks/evolution_errors.py [--cases 200] [--first 0] [--family NAME] [--list]

The true error is that of the worst operator of norm 1 on two neighbouring sites. Short chains are
compared with sparse Kronecker products, and long ones with free fermions. Exits 0 if 95% of the
times are covered, and the median estimate is within 30 times of the true error.
"""

import argparse
import sys
import time
from functools import cache, reduce
from itertools import combinations, pairwise
from operator import matmul

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import automps as am

SPIN = {
    "Sx": np.array([[0, 1], [1, 0]]) / 2,
    "Sy": np.array([[0, -1j], [1j, 0]]) / 2,
    "Sz": np.diag([0.5, -0.5]),
}
REFERENCE_ERROR = 1e-11


def random_terms(rng, length, conserve):
    """Bonds to neighbours, to all sites or only to distant ones, with fields where they may be."""
    reach = rng.choice(["near", "all", "distant"], p=[0.5, 0.3, 0.2])
    gaps = {"near": [1], "all": range(length), "distant": [2, 3]}[reach]
    terms = []
    for i, j in combinations(range(length), 2):
        if j - i in gaps:
            x, y, z = 2 * rng.normal(size=3) / (j - i) ** (2 * (reach == "all"))
            weights = {None: (x, y, z), "Sz": (x, x, z), "S": (x, x, x)}[conserve]
            terms += [(w, [(name, i), (name, j)]) for w, name in zip(weights, SPIN, strict=True)]
    fields = {None: ["Sx", "Sz"], "Sz": ["Sz"], "S": []}[conserve]
    return terms + [(rng.normal(), [(name, i)]) for name in fields for i in range(length)]


@cache
def on_site(name, site, length):
    left = sparse.kron(sparse.eye(2**site), SPIN[name])
    return sparse.kron(left, sparse.eye(2 ** (length - site - 1)), "csr")


def matrix(terms, length):
    return sum(w * reduce(matmul, [on_site(*each, length) for each in on]) for w, on in terms)


def pair_densities(vector):
    vector = vector / np.linalg.norm(vector)
    parts = (vector.reshape(2**i, 4, -1) for i in range(len(vector).bit_length() - 2))
    return np.array([np.einsum("asb,atb->st", part, part.conj()) for part in parts])


def short_chain(rng, family):
    conserve = "S" if family == "su2" else [None, "Sz"][rng.integers(2)]
    length = 2 * int(rng.integers(4, 6 + bool(conserve))) - 2 * (family == "driven")
    chain = am.Chain("spin-1/2", length, conserve=conserve and {conserve: 0})
    if conserve == "S" or rng.random() < 0.4:
        start = am.MPS.random(chain, int(rng.integers(2, 5)), seed=int(rng.integers(1000)))
    else:
        start = am.MPS.product(chain, rng.permutation(["up", "down"] * (length // 2)).tolist())
    terms, drive = random_terms(rng, length, conserve), random_terms(rng, length, conserve)
    if family == "lossy":
        terms += [(-1j * rng.random(), [("Sz", i)]) for i in range(length)]
    times = np.sort(rng.uniform(0.1, 3, 3)) * (-1 if family == "backward" else 1)
    pace, corner = rng.uniform(1, 4), rng.uniform(0, times[-1]) if family == "driven" else 0

    def weight(t):
        return np.sin(pace * t) / 2 + (t > corner) / 2 if family == "driven" else 0

    options = {"imaginary": family == "imaginary"}
    if family == "capped":
        options["bond"] = int(rng.integers(2, 2 ** (length // 2)))
    hamiltonian = [am.terms(terms)] + [(weight, am.terms(drive))] * (family == "driven")
    fixed, driven = (
        matrix(terms, length),
        matrix(drive if family == "driven" else terms[:1], length),
    )
    z, vector, exact = -1 if options["imaginary"] else -1j, start.dense() + 0j, {}
    stops = sorted({0, corner, *times}, key=abs)
    for span in pairwise(stops):
        inside = np.nextafter(span, span[::-1])
        vector = solve_ivp(
            lambda t, v: z * (fixed @ v + weight(t) * (driven @ v)),
            inside,
            vector / np.linalg.norm(vector),
            "DOP853",
            rtol=1e-12,
            atol=1e-14,
        ).y[:, -1]
        exact[span[1]] = pair_densities(vector)
    options["tolerance"] = 10 ** rng.uniform(-7, -3)
    result = am.evolve(hamiltonian, start, times, keep_states=True, **options)
    found = [pair_densities(state.dense()) for state in result.states]
    return result, found, [exact[t] for t in times]


def free_fermions(rng, family):
    length = int(rng.integers(24, 40))
    hops = np.diag(rng.uniform(0.5, 1, length - 1), 1) + np.diag(rng.normal(size=length)) / 4
    hops += np.diag(rng.uniform(0, 0.3, length - 2), 2) * (rng.random() < 0.3)
    hops = hops + hops.T
    filled = rng.random(length) < rng.uniform(0.1, 0.5)
    filled[length // 2] = True
    terms = [(hops[i, j], [("Cdag", i), ("C", j)]) for i, j in np.argwhere(hops).tolist()]
    start = am.MPS.product(am.Chain("fermion", length, conserve="N"), filled.astype(int).tolist())
    times = np.sort(rng.uniform(0.3, 3, 3))
    bond = int(rng.integers(6, 32)) if family == "free-capped" else 256
    options = {"bond": bond, "tolerance": 10 ** rng.uniform(-5.5, -3), "keep_states": True}
    result = am.evolve(am.terms(terms), start, times, **options)
    found = [[s.density_matrix([i, i + 1]) for i in range(length - 1)] for s in result.states]
    levels, modes = np.linalg.eigh(hops)
    orbitals = (((modes * np.exp(-1j * levels * t)) @ modes.T)[:, filled] for t in times)
    return result, found, [wick_densities(each @ each.conj().T) for each in orbitals]


def wick_densities(green):
    first, second, hop = green.diagonal()[:-1], green.diagonal()[1:], green.diagonal(1)
    both, densities = first * second - abs(hop) ** 2, np.zeros((len(hop), 4, 4), complex)
    diagonal = [1 - first - second + both, second - both, first - both, both]
    densities[:, range(4), range(4)] = np.transpose(diagonal)
    densities[:, 2, 1], densities[:, 1, 2] = hop, hop.conj()
    return densities


SHORT = ["plain", "backward", "imaginary", "lossy", "driven", "su2", "capped"]
FAMILIES = dict.fromkeys(SHORT, short_chain) | dict.fromkeys(["free", "free-capped"], free_fermions)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--family", choices=FAMILIES, action="append")
    parser.add_argument("--list", action="store_true", help="print every case")
    given = parser.parse_args()
    names = given.family or list(FAMILIES)
    rows = {name: [] for name in names}
    for seed in range(given.first, given.first + given.cases):
        name, began = names[seed % len(names)], time.process_time()
        result, found, exact = FAMILIES[name](np.random.default_rng(seed), name)
        true = abs(np.linalg.eigvalsh(np.subtract(found, exact))).sum(axis=-1).max(axis=-1)
        ratios = np.maximum(result.errors, REFERENCE_ERROR) / np.maximum(true, REFERENCE_ERROR)
        rows[name] += zip(ratios, result.capped | (true <= result.tolerance), strict=True)
        if given.list:
            print(
                f"{seed} {name}: tolerance {result.tolerance:.0e}, true {true[-1]:.0e}, ratios "
                f"{ratios.round(1)}, bond {result.max_bond}, {result.moments[0].steps} steps, "
                f"{result.moments[0].memo.redone} redone, {time.process_time() - began:.1f} s"
            )
    print("| Family | Times | Covered | Median estimate / true | Tolerance met, or capped |")
    print("|---|---|---|---|---|")
    rows["all"] = [each for name in names for each in rows[name]]
    for name, row in rows.items():
        ratios, met = np.transpose(row)
        covered, median = np.mean(ratios >= 1), np.median(ratios)
        print(f"| {name} | {len(row)} | {covered:.0%} | {median:.1f} | {met.mean():.0%} |")
    return not (covered >= 0.95 and median <= 30)


if __name__ == "__main__":
    sys.exit(int(main()))
