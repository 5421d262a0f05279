"""The kernels under SU(2), in which two sectors fuse into several. The charge is 2j."""

from functools import cache, reduce

import numpy as np
import pytest

from automps.blocks.channels import Channels, Edges, Environment
from automps.blocks.contract import extend
from automps.blocks.factor import orthonormalize, split
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.environments.effective import Effective
from automps.krylov.davidson import lowest
from automps.symmetry.symmetry import Symmetry


def lowering(two_j):
    j, m = two_j / 2, np.arange(two_j, -two_j, -2) / 2
    return np.diag(np.sqrt(j * (j + 1) - m * (m - 1)), -1)


@cache
def coupling(a, b, c):
    """Clebsch–Gordan coefficients [m_a, m_b, m_c], by lowering the highest state."""
    down = np.kron(lowering(a), np.eye(b + 1)) + np.kron(np.eye(a + 1), lowering(b))
    is_top = np.add.outer(range(a + 1), range(b + 1)).ravel() == (a + b - c) // 2
    states = [np.linalg.eigh(down @ down.T + np.diag(1.0 - is_top))[1][:, 0]]
    for _ in range(c):
        states.append(down @ states[-1] / np.linalg.norm(down @ states[-1]))
    return np.array(states).T.reshape(a + 1, b + 1, c + 1)


class Spin(Symmetry):
    is_abelian = False

    def branches(self, charges):
        pairs = [(k, step) for k, (q,) in enumerate(charges) for step in range(-q, q + 1, 2)]
        return np.array(pairs)[:, 0], np.array(pairs)[:, 1:]

    def fuses(self, first, second, outcome):
        (a,), (b,), (c,) = first, second, outcome
        return min(a, c) >= 0 and abs(a - b) <= c <= a + b

    def dimension(self, charge):
        return charge[0] + 1

    def recoupling(self, near, site, far, direction):
        left, right = (near, far)[::direction]
        (a, k, b), (s, q, t), (c, n, d) = ([x for (x,) in part] for part in (left, site, right))
        legs = [(a, s, c), (b, t, d), (k, q, n), (b, k, a), (t, q, s), (d, n, c)]
        whole = np.einsum("asc,btd,kqn,bka,tqs,dnc->", *(coupling(*x) for x in legs), optimize=True)
        return whole / (c + 1)


def test_the_lowest_singlet_of_a_heisenberg_chain():
    spin, length, rng = Spin([0]), 6, np.random.default_rng(0)
    basis = Basis([[1]], spin)
    counts = [{0: 1}, {1: 1}, {0: 1, 2: 1}, {1: 2, 3: 1}, {0: 1, 2: 1}, {1: 1}, {0: 1}]
    bonds = [Bond([[q] for q in cut], list(cut.values())) for cut in counts]
    # S·S is one channel of spin 1. The weight of its two ends follows from two spins' singlet.
    closing = -0.75 / spin.recoupling(
        *[((a,), (b,), (c,)) for a, b, c in [(1, 2, 1), (1, 2, 1), (0, 0, 0)]], 1
    )
    closing /= spin.recoupling(
        *[((a,), (b,), (c,)) for a, b, c in [(0, 0, 0), (1, 2, 1), (1, 2, 1)]], 1
    )
    inner = [(0, 0, 0, 1), (0, 1, 2, 1), (1, 2, 2, closing), (2, 2, 0, 1)]
    rows = [inner[:2], *[inner] * 4, [(a, 0, q, value) for a, _, q, value in inner[2:]]]
    charges = [[[0]], *[[[0], [2], [0]]] * 5, [[0]]]

    def edges(site, direction):
        source, target, change, value = map(np.array, zip(*rows[site], strict=True))
        cuts = [Channels(charges[cut], spin) for cut in (site, site + 1)][::direction]
        ends, facing = (source, target)[::direction], Basis([[1]], spin, direction)
        return Edges(*cuts, facing, *ends, 0 * source, 0 * source, 1.0 * value, change[:, None])

    def environment(sites, direction):
        found = Environment.boundary(bonds[0], Channels([[0]], spin), bonds[0], float)
        for site in sites:
            zero = Tensor(bonds[site], basis, bonds[site + 1])
            tensor = zero.with_data(rng.normal(size=zero.data.size))
            tensor = orthonormalize(tensor.mirrored() if direction > 0 else tensor).isometry
            tensor = tensor.mirrored()
            found = extend(found, edges(site, direction), tensor, tensor)
        return found

    center = Tensor(bonds[2], basis, bonds[3])
    operator = Effective(environment([0, 1], 1), edges(2, 1), center, environment([5, 4, 3], -1))
    found = lowest(operator, rng.normal(size=operator.size), 50, 0, 0)

    down = lowering(1)
    pair = (np.kron(down, down.T) + np.kron(down.T, down)) / 2 + np.diag([1, -1, -1, 1]) / 4
    dense = sum(
        reduce(np.kron, [np.eye(2**i), pair, np.eye(2 ** (length - 2 - i))]) for i in range(5)
    )
    values, vectors = np.linalg.eigh(dense)
    assert operator.size == 5  # the singlets of six spins
    assert found.value == pytest.approx(values[0], abs=1e-12)
    weights = np.linalg.svd(vectors[:, 0].reshape(4, 16), compute_uv=False) ** 2
    spectrum = split(center.with_data(found.vector), 9).spectrum
    assert spectrum == pytest.approx([weights[0], weights[1:].sum()])


def test_truncation_ranks_multiplets_by_the_weight_of_each_state():
    near = Bond([[0], [2]], [1, 1])
    tensor = Tensor(near, Basis([[1]], Spin([0])), Bond([[1]], [1]), np.sqrt([0.3, 0.7]))
    assert split(tensor, 1).isometry.near.sectors == [(0,)]
