"""What a Krylov method needs of an operator: its product with a flat vector, and its diagonal."""

cimport numpy as cnp
from libc.string cimport memcpy

import numpy as np

from automps.blocks.dense cimport add, bytes_of, converted, dot, item_size, kind_of, new_numbers

cnp.import_array()


cdef class LocalOperator:
    """A square matrix of `size` rows, whose product with a vector costs `flops`."""

    cdef int apply(self, char* vector, char* output) except -1:
        raise NotImplementedError

    cdef cnp.ndarray diagonal(self):
        """For the preconditioner, so it may be approximate."""
        raise NotImplementedError

    def __call__(self, cnp.ndarray vector not None):
        if vector.size != self.size:
            raise ValueError(f"this operator takes {self.size} numbers, not {vector.size}")
        cdef cnp.ndarray output = new_numbers(self.kind, self.size)
        vector = converted(np.ascontiguousarray(vector), self.kind)
        self.apply(bytes_of(vector), bytes_of(output))
        return output


cdef class Sum(LocalOperator):
    """Operators of one size and number type, each with a weight."""

    cdef list terms
    cdef cnp.ndarray spare

    def __init__(self, terms):
        cdef LocalOperator term, first = terms[0][1]
        self.terms, self.size, self.kind = list(terms), first.size, first.kind
        self.spare = new_numbers(self.kind, self.size)
        for _, term in self.terms:
            if term.size != self.size or term.kind != self.kind:
                raise ValueError("the terms of a sum must act on the same vectors")
            self.flops += term.flops

    cdef int apply(self, char* vector, char* output) except -1:
        cdef LocalOperator term
        for index, (weight, term) in enumerate(self.terms):
            term.apply(vector, bytes_of(self.spare))
            add(self.kind, 1, self.size, weight, bytes_of(self.spare), self.size, index > 0, output,
                self.size)
        return 0

    cdef cnp.ndarray diagonal(self):
        total = sum([weight * (<LocalOperator> term).diagonal() for weight, term in self.terms])
        return converted(total, self.kind)


cdef class Penalized(LocalOperator):
    """An operator plus |v⟩⟨v| for each row v."""

    cdef LocalOperator operator
    cdef cnp.ndarray rows

    def __init__(self, LocalOperator operator not None, cnp.ndarray rows not None):
        self.operator, self.size, self.kind = operator, operator.size, operator.kind
        self.rows = converted(np.ascontiguousarray(rows).reshape(len(rows), self.size), self.kind)
        self.flops = operator.flops + 4 * self.rows.size

    cdef int apply(self, char* vector, char* output) except -1:
        cdef char* row = bytes_of(self.rows)
        self.operator.apply(vector, output)
        for _ in range(self.rows.shape[0]):
            add(self.kind, 1, self.size, dot(self.kind, self.size, row, vector), row, self.size,
                True, output, self.size)
            row += self.size * item_size(self.kind)
        return 0

    cdef cnp.ndarray diagonal(self):
        return self.operator.diagonal()


cdef class Matrix(LocalOperator):
    """Anything that multiplies a vector by `@`, such as a sparse array, with its diagonal."""

    cdef object matrix
    cdef cnp.ndarray own_diagonal

    def __init__(self, matrix, cnp.ndarray diagonal not None):
        self.matrix, self.own_diagonal = matrix, np.ascontiguousarray(diagonal)
        self.size, self.kind = diagonal.size, kind_of(diagonal)

    cdef int apply(self, char* vector, char* output) except -1:
        cdef cnp.ndarray array = new_numbers(self.kind, self.size)
        memcpy(bytes_of(array), vector, array.nbytes)
        array = np.ascontiguousarray(self.matrix @ array, array.dtype).reshape(self.size)
        memcpy(output, bytes_of(array), array.nbytes)
        return 0

    cdef cnp.ndarray diagonal(self):
        return self.own_diagonal
