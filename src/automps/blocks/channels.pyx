"""An operator as the kernels see it: channels at a cut, edges across a site, and environments."""

cimport numpy as cnp

import numpy as np

from automps.base.arrays import offsets, ranges
from automps.blocks.dense cimport bytes_of, integers_of, kind_of, new_integers
from automps.blocks.tensor cimport is_triangle

cnp.import_array()

cdef double ONE = 1


cdef class Channels:
    """The channels of one cut as seen from one side, renumbered so that equal charges adjoin.

    A channel counts once for each outcome of its fusion with a sector, and `owners` says whose it is.
    On the `identity` channel the operator is the identity on all the sites behind the cut, and on
    the `finished` channel on all those ahead of it. Either is -1 if there is none. Behind the
    cut, the adjoint of channel b may be known to be `factor[b]` times channel `partner[b]`.
    """

    def __init__(self, charges, symmetry, Index identity=-1, Index finished=-1, partner=(),
                 factor=()):
        self.charges, self.symmetry = np.asarray(charges, np.int64), symmetry
        self.is_abelian = symmetry.is_abelian
        owners, steps = symmetry.branches(self.charges)
        self.groups, order = Bond.grouping(steps)
        self.count, self.owners, self.position = len(order), owners[order], np.argsort(order)
        self.identity = self.position[np.searchsorted(owners, identity)] if identity >= 0 else -1
        self.finished = self.position[np.searchsorted(owners, finished)] if finished >= 0 else -1
        starts = np.concatenate(([0], np.cumsum(self.groups.dims)))
        spins = 0 * self.owners if self.is_abelian else self.charges[self.owners, -1]
        self.tables = (starts, new_integers(self.count, -1), np.zeros(self.count, np.complex128),
                       spins)
        self.spin = integers_of(spins)
        self.start, self.original = integers_of(self.tables[0]), integers_of(self.tables[1])
        self.multiple = <double complex*> bytes_of(self.tables[2])
        position = self.position.tolist()
        for channel, other in enumerate(partner if self.is_abelian else ()):
            special = channel in (identity, finished) or other in (identity, finished)
            if 0 <= other < channel and self.original[position[other]] < 0 and not special:
                self.original[position[channel]] = position[other]
                self.multiple[position[channel]] = factor[channel].conjugate()


cdef class Edges:
    """One site of an operator, from `near` channels to `far` ones.

    The edges that share a bra state and a far channel form a bundle, which fills one block. Under
    SU(2), `rank` is twice that of each edge's operator, if they are not all scalars.
    """

    def __init__(self, Channels near not None, Channels far not None, Basis basis not None, source,
                 target, bra, ket, value, rank=None):
        cdef Index dimension = basis.dimension
        self.near, self.far, self.dimension = near, far, dimension
        self.is_complex = np.iscomplexobj(value)
        if basis.is_abelian:
            source, target = near.position[source], far.position[target]
        else:
            rank = 0 * source if rank is None else rank
            self.kinds, edge, kind, source, target, bra, ket = outcomes(
                near, far, basis, source, target, bra, ket, rank)
            value, self.direction = value[edge], basis.direction
        bundle_of_edge = np.asarray(bra, np.int64) * far.count + target
        order = np.lexsort((ket, source, bundle_of_edge))
        bundles, first_edge = np.unique(bundle_of_edge[order], return_index=True)
        self.tables = (
            np.searchsorted(bundles, np.arange(dimension + 1) * far.count),
            bundles % far.count,
            np.append(first_edge, len(order)),
            source[order],
            np.asarray(ket, np.int64)[order],
            np.asarray(value, np.complex128)[order],
        )
        self.first_bundle, self.target = integers_of(self.tables[0]), integers_of(self.tables[1])
        self.first_edge, self.source = integers_of(self.tables[2]), integers_of(self.tables[3])
        self.ket = integers_of(self.tables[4])
        self.value = <double complex*> bytes_of(self.tables[5])
        self.tables += (0 * order if basis.is_abelian else kind[order],)
        self.kind, self.factors = integers_of(self.tables[6]), {}

    cdef double* factors_from(self, Bond near_bra, Index sector) except NULL:
        """For each kind of edge, the factor on its block product. Zero if there is no such block."""
        if self.kinds is None:
            return &ONE
        cdef Index spin = near_bra.spin(sector), sign = self.direction
        if spin not in self.factors:
            recoupling, row = self.near.symmetry.recoupling, []
            for before, bra, rank, ket, after, step, bra_step, ket_step in self.kinds:
                near = spin, before, spin - step
                far = spin + sign * bra_step, after, spin - step + sign * ket_step
                row.append(recoupling(*(near, (bra, rank, ket), far)[::sign]))
            self.factors[spin] = np.array([*row, 0.0])
        return <double*> bytes_of(self.factors[spin])


cdef outcomes(Channels near, Channels far, Basis basis, source, target, bra, ket, rank):
    """Each edge once for every choice of steps in spin, on its four legs, that add up.

    A kind is the five spins of an edge and three of those steps.
    """
    tables = near.charges[:, -1], basis.states[:, -1], far.charges[:, -1]
    spins = np.array([tables[0][source], tables[1][bra], rank, tables[1][ket], tables[2][target]])
    codes = np.ravel_multi_index(spins, (spins.max(initial=0) + 1,) * 5)
    _, first, pattern = np.unique(codes, return_index=True, return_inverse=True)
    kinds, members, counts = [], [], []
    for before, up, own, down, after in spins.T[first].tolist():
        for i, j, k in np.ndindex(before + 1, up + 1, down + 1):
            steps = 2 * i - before, 2 * j - up, 2 * k - down
            onward = steps[0] + basis.direction * (steps[1] - steps[2])
            if abs(onward) <= after:
                kinds.append((before, up, own, down, after, *steps))
                members.append((i, j, k, (onward + after) // 2))
        counts.append(len(kinds))
    starts = np.array([0, *counts], np.int64)
    edge, kind = ranges(starts[:-1][pattern], np.diff(starts)[pattern])
    i, j, k, m = np.array(members, np.int64).reshape(-1, 4).T[:, kind]
    channel, state, onward = [offsets(table + 1) for table in tables]
    return (kinds, edge, kind, near.position[channel[source][edge] + i],
            far.position[onward[target][edge] + m], state[bra][edge] + j, state[ket][edge] + k)


cdef Environment laid_out(Bond bra, Channels channels, Bond ket, Index identity):
    """An environment that holds no numbers yet."""
    cdef Environment env = Environment.__new__(Environment)
    cdef Index sector, group, channel, partner, count = channels.count, length = bra.length
    cdef Index* moduli = integers_of(channels.symmetry.moduli)
    if ket.length != length or channels.groups.length != length:
        raise ValueError("the states and the operator must conserve the same charges")
    env.bra, env.channels, env.ket, env.identity = bra, channels, ket, identity
    env.tables = new_integers(2 * bra.count * count, -1)
    env.partner = integers_of(env.tables)
    env.offset = env.partner + bra.count * count
    for sector in range(bra.count):
        for group in range(channels.groups.count):
            partner = ket.find(bra.charge + sector * length,
                               channels.groups.charge + group * length, -1, moduli)
            if partner < 0:
                continue
            for channel in range(channels.start[group], channels.start[group + 1]):
                if not (channels.is_abelian or is_triangle(
                        ket.spin(partner), channels.spin[channel], bra.spin(sector))):
                    continue
                env.partner[sector * count + channel] = partner
                env.offset[sector * count + channel] = env.size
                if channel != identity:
                    env.size += ket.dim[partner] * bra.dim[sector]
    return env


cdef class Environment:
    """All the sites on one side of a cut, contracted. It is read-only.

        ╭── bra
       env ─ channel        channel charge = bra charge − ket charge
        ╰── ket

    Each bra sector is one tall matrix [(channel, ket index), bra index]. The block of the
    `identity` channel is known to be the unit matrix, and is not stored. The true numbers are
    exp(`log_scale`) times the stored ones, with `shift` added on the finished channel's diagonal.
    """

    @staticmethod
    def boundary(Bond bra, Channels channels, Bond ket, dtype):
        """The environment of no sites, at an end of an open chain."""
        # A channel that carries a charge joins no state to itself, whatever its operator is here.
        cdef bint is_unit = (bra.equals(ket) and channels.identity >= 0
                             and not channels.charges[channels.owners[channels.identity]].any())
        cdef Environment env = laid_out(bra, channels, ket, channels.identity if is_unit else -1)
        env.hold(np.ones(env.size, dtype))
        env.one_state = bra.equals(ket)
        return env

    @staticmethod
    def of_columns(Channels channels, Bond ket, columns, dtype):
        """From a matrix [(channel, ket index), bra index] for each charge of the bra."""
        charges = sorted([charge for charge, matrix in columns.items() if matrix.shape[1]])
        bra = Bond(np.reshape(charges, (len(charges), ket.length)),
                   [columns[charge].shape[1] for charge in charges])
        parts = [np.zeros(0), *[columns[charge].ravel() for charge in charges]]
        return laid_out(bra, channels, ket, -1).holding(np.concatenate(parts, dtype=dtype))

    def channel_of_each_number(self):
        cdef Index count = self.channels.count
        sector, channel = np.divmod(np.arange(self.bra.count * count), count)
        partner = self.tables[: len(sector)]
        sizes = self.bra.dims[sector] * self.ket.dims[partner] * (partner >= 0)
        return np.repeat(self.channels.owners[channel], sizes * (channel != self.identity))

    cdef hold(self, cnp.ndarray data):
        self.data, self.kind = data, kind_of(data)
        cnp.PyArray_CLEARFLAGS(data, cnp.NPY_ARRAY_WRITEABLE)

    def holding(self, cnp.ndarray data, double log_scale=0):
        """The same layout around another buffer, times exp(`log_scale`). None drops the buffer."""
        cdef Environment env = Environment.__new__(Environment)
        env.bra, env.channels, env.ket = self.bra, self.channels, self.ket
        env.identity, env.shift, env.one_state = self.identity, self.shift, self.one_state
        env.log_scale = self.log_scale + log_scale
        env.tables, env.size = self.tables, self.size
        env.partner, env.offset = self.partner, self.offset
        if data is not None:
            if data.size != self.size:
                raise ValueError(f"this environment takes {self.size} numbers, not {data.size}")
            env.hold(np.ascontiguousarray(data))
        return env
