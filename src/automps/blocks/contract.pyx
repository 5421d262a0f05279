"""The contractions of a chain: an environment across a site, and two environments at a cut."""

cimport numpy as cnp

import numpy as np

from automps.blocks.channels cimport Channels, Edges, Environment, laid_out
from automps.blocks.dense cimport (
    Index, bytes_of, converted, element, integers_of, is_complex, new_numbers, set_element,
)
from automps.blocks.plan cimport Plan
from automps.blocks.planner cimport Planner
from automps.blocks.tensor cimport Bond, Tensor

cnp.import_array()


def extend(Environment near not None, Edges edges not None, Tensor ket not None,
           Tensor bra not None, bint shifting=False):
    """Absorb one site into an environment, in O(w d χ³) and in that environment's number type.

         ╭─ bra* ── bra
        near ─ edges ─ channel
         ╰─ ket ─── ket

    With `shifting`, the energy gathered on the finished channel moves into `shift`, so that the
    stored numbers stay small and rounding does not grow with the length of the chain. That needs
    one orthonormal tensor as both bra and ket; otherwise the shift is dropped.
    """
    cdef bint unit = bra is ket and ket.far_orthonormal and near.identity >= 0
    cdef Environment far = laid_out(bra.far, edges.far, ket.far, edges.far.identity if unit else -1)
    far.one_state = near.one_state and bra is ket
    cdef Planner planner = Planner(near, edges, ket, bra, far)
    cdef Plan plan = planner.to_extend()
    cdef cnp.ndarray output = new_numbers(near.kind, far.size)
    cdef cnp.ndarray ket_data = converted(ket.data, near.kind), bra_data
    bra_data = ket_data if bra is ket else converted(bra.data, near.kind)
    if is_complex(near.kind):
        bra_data = bra_data.conj()
    plan.run(bytes_of(ket_data), bytes_of(near.data), bytes_of(bra_data), bytes_of(output))
    if far.one_state:
        plan = planner.to_take_adjoints()
        plan.run(NULL, NULL, NULL, bytes_of(output))
    far.hold(output)
    far.log_scale = near.log_scale
    if shifting and bra is ket and ket.far_orthonormal:
        far.shift = near.shift + take_shift(far)
    return far


cdef double take_shift(Environment env) noexcept:
    """Subtract from the finished channel its first element in the largest sector; return that."""
    cdef Index channel = env.channels.finished, count = env.channels.count, largest = 0
    cdef Index sector, index, at
    cdef char* data = bytes_of(env.data)
    if channel < 0 or channel == env.identity:
        return 0
    for sector in range(env.bra.count):
        if env.bra.dim[sector] > env.bra.dim[largest]:
            largest = sector
    cdef double shift = element(env.kind, data, env.offset[largest * count + channel]).real
    for sector in range(env.bra.count):
        for index in range(env.bra.dim[sector]):
            at = env.offset[sector * count + channel] + index * (env.bra.dim[sector] + 1)
            set_element(env.kind, data, at, element(env.kind, data, at) - shift)
    return shift


def fused(Channels channels not None, Bond ket not None):
    """The bond whose indices are the pairs (channel, ket index), in an environment's order."""
    return fusion(channels, ket)[0]


cdef fusion(Channels channels, Bond ket):
    """That bond, and an environment's layout with one bra index in each of its sectors."""
    cdef Index count = channels.count, at
    sums = channels.symmetry.wrapped(ket.charges[:, None] + channels.groups.charges)
    cdef Bond bond = Bond.grouping(sums.reshape(ket.count * channels.groups.count, ket.length))[0]
    cdef Environment layout = laid_out(Bond(bond.charges, [1] * bond.count), channels, ket, -1)
    cdef cnp.ndarray dims = np.zeros(bond.count, np.int64)
    for at in range(bond.count * count):
        if layout.partner[at] >= 0:
            integers_of(dims)[at // count] += ket.dim[layout.partner[at]]
    bond = bond.resized(integers_of(dims))
    return bond, laid_out(Bond(bond.charges, [1] * bond.count), channels, ket, -1)


def attach(Environment near not None, Edges edges not None, Tensor ket not None, Index only=-1):
    """An environment and a site's operator, applied to a ket. With `only`, for that bra state alone.

         ╭─ near  basis
        near ──── edges ─╮
         ╰─────── ket ───┴─ far      the `fused` bond
    """
    bond, layout = fusion(edges.far, ket.far)
    cdef Tensor result = Tensor.__new__(Tensor)
    result.lay_out(near.bra, ket.basis, bond)
    cdef cnp.ndarray output = np.zeros(result.size, near.data.dtype)
    cdef cnp.ndarray data = converted(ket.data, near.kind)
    cdef Plan plan = Planner(near, edges, ket, result, layout).to_attach(only)
    plan.run(bytes_of(data), bytes_of(near.data), NULL, bytes_of(output))
    return result.holding(output)


def close(Environment left not None, Environment right not None):
    """The number that the two environments of one cut contract to, less `log_scale` and `shift`."""
    if not (left.bra.equals(right.bra) and left.ket.equals(right.ket)
            and left.channels.count == right.channels.count):
        raise ValueError("these environments are not of the same cut")
    cdef Index sector, channel, at, rows, columns
    total = 0.0
    for sector in range(left.bra.count):
        for channel in range(left.channels.count):
            at = sector * left.channels.count + channel
            if left.partner[at] >= 0:
                rows, columns = left.ket.dim[left.partner[at]], left.bra.dim[sector]
                total += np.dot(flat_block(left, at, channel, rows, columns),
                                flat_block(right, at, channel, rows, columns)).item()
    return total


cdef flat_block(Environment env, Index at, Index channel, Index rows, Index columns):
    if channel == env.identity:
        return np.eye(rows).ravel()
    return env.data[env.offset[at] : env.offset[at] + rows * columns]
