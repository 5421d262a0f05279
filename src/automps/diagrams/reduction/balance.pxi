# The sweep's input, with parallel edges merged and every node scaled so that nothing overflows.

cdef struct Edge:
    index source
    index target
    index op
    Number weight


@cython.final
cdef class Norms:
    """Estimates the norms of operators (largest element) or of states (Euclidean)."""

    cdef const index[:] first, place
    cdef const double[:] value
    cdef double[:, :] scratch
    cdef bint euclidean

    def __init__(self, basis):
        self.first, self.value, self.euclidean = basis.first, basis.value, basis.is_state
        self.place = basis.places
        self.scratch = np.zeros((basis.places.max(initial=0) + 1, 2))

    cdef inline double joined(self, double a, double b) noexcept:
        return hypot(a, b) if self.euclidean else larger(a, b)

    cdef double of_bundle(self, Edge* edges, index count) noexcept:
        """The norm of the sum of edges that join the same two nodes."""
        cdef index e, k, at
        cdef double norm = 0
        if count == 1:
            return absolute(edges[0].weight)
        for e in range(count):
            for k in range(self.first[edges[e].op], self.first[edges[e].op + 1]):
                self.scratch[self.place[k], 0] += edges[e].weight.re * self.value[k]
                self.scratch[self.place[k], 1] += edges[e].weight.im * self.value[k]
        for e in range(count):
            for k in range(self.first[edges[e].op], self.first[edges[e].op + 1]):
                at = self.place[k]
                norm = self.joined(norm, modulus(self.scratch[at, 0], self.scratch[at, 1]))
                self.scratch[at, 0] = self.scratch[at, 1] = 0
        return norm


cdef inline index bundle_length(Edge* edges, index available) noexcept:
    cdef index count = 1
    while (
        count < available
        and edges[count].source == edges[0].source
        and edges[count].target == edges[0].target
    ):
        count += 1
    return count


cdef inline double shifted(double value, index exponent) noexcept:
    return ldexp(value, <int>max(-4000, min(4000, exponent)))


cdef inline double add_exactly(double total, double term, double* lost) noexcept:
    """Knuth's two-sum: what the addition rounds away goes to `lost`."""
    cdef double result = total + term
    cdef double taken = result - total
    lost[0] += (total - (result - taken)) + (term - taken)
    return result


cdef Buffer merged_edges(graph):
    """The edges in order of (source, target, op), each of those once."""
    cdef const index[:] source = graph.source, target = graph.target, op = graph.op
    cdef const index[:] order = graph.edge_order()
    cdef bint is_complex = np.iscomplexobj(graph.value)
    cdef const double[:] re = graph.value.real, size = graph.size
    cdef const double[:] im = graph.value.imag if is_complex else None
    cdef Buffer merged = Buffer(sizeof(Edge))
    cdef Edge edge
    cdef index k = 0, e
    cdef double lost_re, lost_im
    merged.room(order.shape[0])
    while k < order.shape[0]:
        e = order[k]
        edge.source, edge.target, edge.op = source[e], target[e], op[e]
        edge.weight = number(0, 0, 0)
        lost_re = lost_im = 0
        while k < order.shape[0]:
            e = order[k]
            if source[e] != edge.source or target[e] != edge.target or op[e] != edge.op:
                break
            edge.weight.re = add_exactly(edge.weight.re, re[e], &lost_re)
            if is_complex:
                edge.weight.im = add_exactly(edge.weight.im, im[e], &lost_im)
            edge.weight.size = larger(edge.weight.size, size[e])
            k += 1
        edge.weight = plus(edge.weight, number(lost_re, lost_im, 0))
        if settle(&edge.weight):
            (<Edge*>merged.push())[0] = edge
    return merged


cdef index balance(Buffer merged, index[:] first, Norms norms) except? -1:
    """Scale by powers of two until what follows each node has a norm near 1.

    Only edges into dead ends get size 0. Returns the exponent taken out at the root.
    """
    cdef Edge* edges = <Edge*>merged.data
    cdef index nodes = first.shape[0] - 1, node, e, count, top, target
    cdef double[:] norm = np.zeros(nodes)
    cdef index[:] exponent = np.zeros(nodes, np.int64)
    cdef double total, part
    cdef Number* weight
    norm[nodes - 1] = 1
    for node in range(nodes - 2, -1, -1):
        total, top, e = 0, 0, first[node]
        while e < first[node + 1]:
            count, target = bundle_length(edges + e, first[node + 1] - e), edges[e].target
            part = norms.of_bundle(edges + e, count) * norm[target]
            e += count
            if part == 0:
                continue
            if total == 0 or exponent[target] + binary_exponent(part) > top:
                total = shifted(total, top - exponent[target] - binary_exponent(part))
                top = exponent[target] + binary_exponent(part)
            total = norms.joined(total, shifted(part, exponent[target] - top))
        if total > 0:
            exponent[node] = top + binary_exponent(total)
            norm[node] = shifted(total, top - exponent[node])
        for e in range(first[node], first[node + 1]):
            weight, top = &edges[e].weight, exponent[edges[e].target] - exponent[node]
            if norm[edges[e].target] == 0:
                weight[0] = number(0, 0, 0)
            elif top != 0:
                weight[0] = number(
                    shifted(weight.re, top), shifted(weight.im, top), shifted(weight.size, top)
                )
                weight.size = larger(weight.size, DBL_MIN)
    return exponent[0]
