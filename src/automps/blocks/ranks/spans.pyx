"""Moving some channels of an environment: into a message, out of one, or into another layout."""

cimport numpy as cnp

import numpy as np

from automps.blocks.channels cimport Channels, Environment, laid_out
from automps.blocks.dense cimport (
    Index, Kind, add, bytes_of, integers_of, item_size, kind_of, new_integers,
)
from automps.blocks.tensor cimport Basis, Bond, Tensor

cnp.import_array()

cdef Index LONGEST_RUN = 1 << 30  # BLAS counts in 32 bits


def zeros_like(Environment env not None, Channels channels not None):
    """An environment of zeros at the same cut, with other channels."""
    cdef Environment made = laid_out(env.bra, channels, env.ket,
                                     channels.identity if env.identity >= 0 else -1)
    made.one_state, made.shift, made.log_scale = env.one_state, env.shift, env.log_scale
    made.hold(np.zeros(made.size, env.data.dtype))
    return made


def shifted(Environment env not None, double shift):
    """The same numbers, with another `shift`."""
    cdef Environment made = env.holding(env.data)
    made.shift = shift
    return made


def tensor_around(Bond near not None, Basis basis not None, Bond far not None,
                  cnp.ndarray data not None, bint far_orthonormal):
    """A tensor that has come from another rank. Its numbers are not copied."""
    cdef Tensor tensor = Tensor.__new__(Tensor)
    tensor.lay_out(near, basis, far)
    tensor.hold(data)
    tensor.far_orthonormal = far_orthonormal
    return tensor


def spans(Environment env not None, const cnp.npy_bool[::1] chosen):
    """[span, start and length] of the chosen channels' numbers, and how many those are.

    Any environment of this cut that holds these channels has their numbers in the same order.
    """
    cdef Index count = env.channels.count, found = 0, total = 0, sector, channel, at, size
    cdef Index* owners = integers_of(env.channels.owners)
    cdef cnp.ndarray table = new_integers(2 * env.bra.count * count, 0)
    cdef Index* span = integers_of(table)
    if chosen.shape[0] != len(env.channels.charges):
        raise ValueError("each channel must be chosen or not")
    for sector in range(env.bra.count):
        for channel in range(count):
            at = sector * count + channel
            if env.partner[at] < 0 or channel == env.identity or not chosen[owners[channel]]:
                continue
            if not found or span[found - 2] + span[found - 1] != env.offset[at]:
                span[found], found = env.offset[at], found + 2
            size = env.ket.dim[env.partner[at]] * env.bra.dim[sector]
            span[found - 1] += size
            total += size
    return table[:found].reshape(-1, 2), total


def carry(cnp.ndarray source not None, read, cnp.ndarray target not None, written, bint adding):
    """Copy or add the spans `read` to the spans `written`. None stands for the whole array."""
    cdef const Index[:, ::1] first = np.array([[0, source.size]]) if read is None else read
    cdef const Index[:, ::1] second = np.array([[0, target.size]]) if written is None else written
    cdef Kind kind = kind_of(source)
    cdef Index item = item_size(kind), i = 0, j = 0, taken = 0, given = 0, size
    while i < first.shape[0] and j < second.shape[0]:
        size = min(first[i, 1] - taken, second[j, 1] - given, LONGEST_RUN)
        if size:
            add(kind, 1, size, 1, bytes_of(source) + (first[i, 0] + taken) * item, size, adding,
                bytes_of(target) + (second[j, 0] + given) * item, size)
        taken, given = taken + size, given + size
        if taken == first[i, 1]:
            i, taken = i + 1, 0
        if given == second[j, 1]:
            j, given = j + 1, 0
