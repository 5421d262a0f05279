import itertools

import numpy as np
import pytest
from dense_states import chains, matrices, noise, on_site, seeds, vectors
from hypothesis import given, settings
from numpy.testing import assert_allclose

import automps as am
from automps.measurements import probe


def random_state(chain, rng):
    (vector,) = vectors(chain, rng, 1)
    return am.MPS.from_dense(chain, vector), vector / np.linalg.norm(vector)


@settings(max_examples=40)
@given(chains(), seeds)
def test_profiles_and_correlations_of_any_matrices(chain, rng):
    state, v = random_state(chain, rng)
    size = chain.sites[0].dimension
    a, other = noise(rng, size, size), noise(rng, size, size)
    sites = [i for i, site in enumerate(chain.sites) if site.dimension == size]
    lacking = np.array([site.dimension != size for site in chain.sites])
    assert np.array_equal(np.isnan(state.expect(a)), lacking)
    assert np.array_equal(np.isnan(state.correlations(a)), lacking[:, None] | lacking)
    sites = rng.permutation([*sites, sites[0]]).tolist()
    bras = np.array([v.conj() @ on_site(chain, i, a) for i in sites])
    assert_allclose(state.expect(a)[sites], bras @ v, atol=1e-12)
    for b in other, a, a.conj().T:
        kets = np.array([on_site(chain, j, b) @ v for j in sites]).T
        assert_allclose(state.correlations(a, b, sites=sites), bras @ kets, atol=1e-11)
    connected = state.correlations(a, b, sites=sites, connected=True)
    assert_allclose(connected, bras @ kets - np.outer(bras @ v, v.conj() @ kets), atol=1e-11)


def test_operators_that_change_the_charge():
    chain = am.Chain("spin-1/2", 6, conserve="Sz")
    state, v = random_state(chain, np.random.default_rng(5))
    x = [on_site(chain, i, np.array([[0, 0.5], [0.5, 0]])) for i in range(6)]
    z = [on_site(chain, i, np.diag([1.0, -1.0])) for i in range(6)]
    wanted = np.array([[np.vdot(v, a @ b @ v).real for b in x] for a in x])
    assert state.correlations("Sx").dtype == float
    assert_allclose(state.correlations("Sx"), wanted, atol=1e-13)
    assert_allclose(state.expect("Sx"), 0)
    assert state.expect(am.local("Sx Sx + Sx")) == pytest.approx(np.trace(wanted, 1))
    string = np.vdot(v, x[1] @ z[2] @ z[3] @ x[4] @ v)
    assert state.expect(am.pattern("I Sx Z* Sx I")) == pytest.approx(string)
    assert state.expect(am.terms("Sx4 Z2 Z3 Sx1")) == pytest.approx(string)


@pytest.mark.parametrize("conserve", [None, "N"])
@pytest.mark.parametrize("periodic", [False, True])
def test_profile_of_a_pattern(conserve, periodic):
    chain = am.Chain("fermion", 6, conserve=conserve, periodic=periodic)
    state, v = random_state(chain, np.random.default_rng(2))
    c = [on_site(chain, i % 6, np.array([[0, 1], [0, 0]])) for i in range(8)]
    n = [each.T @ each for each in c]
    wanted = [
        np.vdot(v, (i * c[i].T @ n[i + 1] + n[i] @ c[i + 1]) @ c[i + 2] @ v) for i in range(6)
    ]
    if not periodic:
        wanted[4:] = [np.nan] * 2
    assert_allclose(state.expect("i Cdag N C + N C C"), wanted, atol=1e-13)


def test_profile_of_a_long_word_and_of_a_picture():
    chain = am.Chain("qubit", 32, conserve="Sz")
    state = am.MPS.random(chain, 8, sector={"Sz": 0})
    word = "X Y{30} X"
    assert state.expect(word)[0] == pytest.approx(state.expect(am.pattern(word)), rel=1e-9, abs=0)
    stripes = am.MPS.product(am.Grid("qubit", (3, 2)), "000111")
    assert_allclose(stripes.expect("Z; Z"), [1, -1, -1, 1, np.nan, np.nan])


def test_correlation_matrices_take_a_few_calls_of_the_kernels_for_each_site(monkeypatch):
    steps = []
    for name in "extend", "extend_each":
        kernel = getattr(probe, name)
        monkeypatch.setattr(probe, name, lambda *parts, k=kernel: steps.append(1) or k(*parts))
    for length in 20, 40:
        steps.clear()
        am.MPS.random(am.Chain("fermion", length), 2).correlations("Cdag", "C")
        assert 2 * length <= len(steps) <= 6 * length


@given(chains(), seeds)
def test_entropy_spectrum_and_amplitudes(chain, rng):
    state, v = random_state(chain, rng)
    sizes = [site.dimension for site in chain.sites]
    for cut in range(1, len(chain)):
        weights = np.linalg.svd(v.reshape(np.prod(sizes[:cut]), -1), compute_uv=False) ** 2
        weights = weights[weights > 1e-24]
        assert_allclose(state.spectrum(cut), weights, atol=1e-13)
        assert state.entropy()[cut - 1] == pytest.approx(-weights @ np.log(weights))
        assert state.entropy(order=2)[cut - 1] == pytest.approx(-np.log(weights @ weights))
    for index in abs(v).argmax(), rng.integers(len(v)):
        amplitude = state.amplitude(np.unravel_index(index, sizes))
        assert amplitude == pytest.approx(v[index] * state.norm())


def test_an_amplitude_outside_the_sector_is_zero():
    state = am.MPS.random(am.Chain("spin-1/2", 4, conserve={"Sz": 0}), 4)
    amplitudes = [state.amplitude(bits) for bits in itertools.product((0, 1), repeat=4)]
    assert_allclose(amplitudes, state.dense(), atol=1e-14)
    assert np.count_nonzero(amplitudes) == 6


def test_an_amplitude_keeps_a_walk_that_falls_far_behind_another():
    """Halfway the two walks differ by 2^2000, and in the end each weighs 1."""
    falling = np.diag([2.0**100, 2.0**-100])[:, None, :] * np.ones((1, 2, 1))
    tensors = [falling] * 10 + [falling[::-1, :, ::-1]] * 10
    ends = np.ones((1, 2, 2)), np.ones((2, 2, 1))
    state = am.MPS.from_tensors(am.Chain("qubit", 22), [ends[0], *tensors, ends[1]])
    assert state.amplitude("01" * 11) == pytest.approx(2)


@given(chains(), seeds)
def test_samples_follow_the_squared_amplitudes(chain, rng):
    state, v = random_state(chain, rng)
    count, chances = 5000, abs(v) ** 2
    drawn = state.sample(count, seed=7)
    indices = np.ravel_multi_index(drawn.T, [site.dimension for site in chain.sites])
    seen = np.bincount(indices, minlength=len(v))
    assert not seen[chances == 0].any()
    assert (abs(seen - count * chances) <= 5 * np.sqrt(count * chances) + 4).all()
    assert np.array_equal(state.sample(10, seed=7), drawn[:10])


@settings(max_examples=40)
@given(chains(), seeds)
def test_variance(chain, rng):
    state, _ = random_state(chain, rng)
    state, _ = state.compress(bond=rng.integers(1, 6))
    (x,) = matrices(chain, rng, 1, neutral=rng.random() < 0.7)
    operator, _ = am.MPO.from_dense(chain, x).compress(bond=rng.integers(1, 6))
    v, x = state.normalize().dense(), operator.dense()
    wanted = np.linalg.norm(x @ v - np.vdot(v, x @ v) * v) ** 2
    assert state.variance(operator) == pytest.approx(wanted, rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("conserve", [None, "Sz"])
def test_variance_of_a_long_chain_is_the_norm_of_the_residual(conserve):
    chain = am.Chain("spin-1/2", 24, conserve=conserve)
    hamiltonian = am.local("Sx Sx + Sy Sy + Sz Sz + 0.3 (Sx I Sy - Sy I Sx)").mpo(chain)
    state = am.MPS.random(chain, 7, sector={"Sz": 1} if conserve else None)
    residual = hamiltonian @ state - state.expect(hamiltonian) * state
    assert state.variance(hamiltonian) == pytest.approx(residual.norm() ** 2, rel=1e-10)


@pytest.mark.parametrize("size", [1e-3, 1e-6, 1e-9])
def test_a_small_variance_is_accurate_beside_a_large_energy(size):
    # Spins along x in a rotation-invariant chain, plus a little of the one-magnon wave.
    length, root = 40, np.sqrt(0.5)
    chain = am.Chain("spin-1/2", length)
    hamiltonian = am.local("Sx Sx + Sy Sy + Sz Sz + 10 I").mpo(chain)
    along, against = [root, root], [root, -root]
    flipped = am.MPS.product(chain, [along] * 5 + [against] + [along] * (length - 6))
    state = am.MPS.product(chain, [along]) + size * flipped
    # (H − E₀) on the flipped spin gives −1 of it and ½ of each neighbour.
    weight = size**2 / (1 + size**2)
    assert state.variance(hamiltonian) == pytest.approx(1.5 * weight - weight**2, rel=1e-4, abs=0)


def test_free_fermions():
    length, count = 14, 7
    rng = np.random.default_rng(0)
    fields = rng.normal(size=length) / 2
    hopping = (
        np.diag(fields) - np.exp(0.3j) * np.eye(length, k=1) - np.exp(-0.3j) * np.eye(length, k=-1)
    )
    levels, orbitals = np.linalg.eigh(hopping)
    wanted = orbitals[:, :count].conj() @ orbitals[:, :count].T
    chain = am.Chain("fermion", length, conserve={"N": count})
    hamiltonian = am.local("(t Cdag C + h.c.) + h[i] N", t=-np.exp(0.3j), h=fields).mpo(chain)
    ground = am.dmrg(hamiltonian, bond=128)
    assert ground.energy == pytest.approx(levels[:count].sum(), abs=1e-9)
    assert_allclose(ground.state.correlations("Cdag", "C"), wanted, atol=1e-5)
    assert_allclose(ground.state.one_particle_density(), wanted, atol=1e-5)
    for cut, entropy in enumerate(ground.state.entropy(), start=1):
        n = np.linalg.eigvalsh(wanted[:cut, :cut]).clip(1e-16, 1 - 1e-16)
        assert entropy == pytest.approx(-n @ np.log(n) - (1 - n) @ np.log(1 - n), abs=1e-5)
    assert ground.state.variance(hamiltonian) < 1e-8


def test_density_matrix_is_in_the_order_of_the_integrals():
    order = [2, 0, 4, 1, 3]
    one_body, two_body = np.diag([0.3, -0.2, 0.1, 0.5, -0.4]), np.zeros((5,) * 4)
    for p, q in itertools.pairwise(order):
        one_body[p, q] = one_body[q, p] = -1 - p / 10
        two_body[p, q, p, q] = two_body[p, q, q, p] = 1e-9
        two_body[q, p, p, q] = two_body[q, p, q, p] = 1e-9
    molecule = am.molecule(one_body=one_body, two_body=two_body, electrons=3, sz=0.5, reorder=True)
    assert list(molecule.orbitals) in (order, order[::-1])
    state = am.dmrg(molecule.mpo(molecule.chain), bond=64).state
    orbitals = np.linalg.eigh(one_body)[1]
    wanted = np.array([orbitals[:, :count] @ orbitals[:, :count].T for count in (2, 1)])
    assert_allclose(state.one_particle_density(spin=True), wanted, atol=1e-5)
    assert_allclose(state.one_particle_density(), wanted.sum(axis=0), atol=1e-5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda state: state.expect("Szz"), "Sz"),
        (lambda state: state.expect(np.eye(3)), "2 × 2"),
        (lambda state: state.expect(3), "MPO"),
        (lambda state: state.correlations("Z", sites=[4]), "from 0 to 3"),
        (lambda state: state.spectrum(4), "from 1 to 3"),
        (lambda state: state.entropy(order=-1), "order"),
        (lambda state: state.amplitude("010"), "4 sites"),
        (lambda state: state.sample(10**15), "GB"),
        (lambda state: state.one_particle_density(), "electron"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(am.AutompsError, match=message):
        attempt(am.MPS.product(am.Chain("qubit", 4), "0"))
