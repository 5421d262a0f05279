"""The loops of a density matrix that are no products: gathering, recoupling and scattering."""

cimport numpy as cnp
from libc.string cimport memcpy

import numpy as np

from automps.blocks.channels cimport Environment
from automps.blocks.dense cimport Index

cnp.import_array()

ctypedef fused Number:
    double
    double complex


def channel_rows(Environment env not None, const Index[:, ::1] branches):
    """All the numbers of each channel as one row. The channels have one charge."""
    cdef Index count = env.channels.count, item = env.data.itemsize
    cdef Index row, branch, sector, at, size, width = 0
    for branch in range(branches.shape[1]):
        for sector in range(env.bra.count):
            at = sector * count + branches[0, branch]
            if env.partner[at] >= 0:
                width += env.ket.dim[env.partner[at]] * env.bra.dim[sector]
    cdef cnp.ndarray rows = np.empty((branches.shape[0], width), env.data.dtype)
    cdef char* output = <char*> cnp.PyArray_DATA(rows)
    cdef char* data = <char*> cnp.PyArray_DATA(env.data)
    for row in range(branches.shape[0]):
        for branch in range(branches.shape[1]):
            for sector in range(env.bra.count):
                at = sector * count + branches[row, branch]
                if env.partner[at] >= 0:
                    size = env.ket.dim[env.partner[at]] * env.bra.dim[sector] * item
                    memcpy(output, data + env.offset[at] * item, size)
                    output += size
    return rows


def recouple(Number[:, :, ::1] elements, Number[:, ::1] products, const double[:, ::1] table,
             const Index[::1] left_word, const Index[::1] left_code,
             const Index[::1] right_word, const Index[::1] right_code):
    """Add each product [left, right] to the elements [left word, right word, element]."""
    cdef Index i, j, k
    cdef Number value
    cdef Number* sums
    cdef const double* shares
    with nogil:
        for i in range(products.shape[0]):
            for j in range(products.shape[1]):
                value, sums = products[i, j], &elements[left_word[i], right_word[j], 0]
                shares = &table[left_code[i] + right_code[j], 0]
                for k in range(table.shape[1]):
                    sums[k] = sums[k] + shares[k] * value


def scatter(Number[::1] target, Number[:, :, ::1] elements, const Index[::1] column,
            const Index[:, ::1] left, const Index[:, ::1] right):
    """For each layout, add its `column` of the elements at left[layout, i] + right[layout, j]."""
    cdef Index layout, i, j
    cdef Number* row
    with nogil:
        for i in range(left.shape[1]):
            for layout in range(column.shape[0]):
                row = &target[left[layout, i]]
                for j in range(right.shape[1]):
                    row[right[layout, j]] = row[right[layout, j]] + elements[i, j, column[layout]]


def contract(double[:, ::1] target, const double[:, :, ::1] elements, const Index[:, ::1] columns,
             const Index[:, :, ::1] left, const Index[:, :, ::1] right, const double[:, ::1] rows):
    """As `scatter`, with each element times one of the `rows`.

    A layout's places are [that of the row, and then one in `target` for each of its `columns`].
    """
    cdef Index layout, i, j, k, n, width = rows.shape[1]
    cdef const double* row
    cdef double* sums
    cdef double value
    with nogil:
        for layout in range(columns.shape[0]):
            for i in range(left.shape[1]):
                for j in range(right.shape[1]):
                    row = &rows[left[layout, i, 0] + right[layout, j, 0], 0]
                    for k in range(columns.shape[1]):
                        value = elements[i, j, columns[layout, k]]
                        sums = &target[left[layout, i, k + 1] + right[layout, j, k + 1], 0]
                        for n in range(width):
                            sums[n] += value * row[n]
