# pdsqp.linalg.fixed_order: left-looking elimination on the order and the pattern that the library found.


cdef struct Pair:  # their sum has twice the digits of a double: Dekker (1971)
    double high, low

cdef double SPLIT = 2.0**27 + 1


cdef inline Pair less_product(Pair x, Pair a, Pair b) noexcept:
    a_top, b_top = SPLIT * a.high - (SPLIT * a.high - a.high), SPLIT * b.high - (SPLIT * b.high - b.high)
    product, a_rest, b_rest = a.high * b.high, a.high - a_top, b.high - b_top
    lost = ((a_top * b_top - product) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest
    high = x.high - product
    low = (x.high - (high - (high - x.high))) - (product + (high - x.high))
    low += x.low - (lost + (a.high * b.low + a.low * b.high))
    return Pair(high + low, low - ((high + low) - high))


cdef inline Pair quotient(Pair a, Pair b) noexcept:
    first = a.high / b.high
    return Pair(first, less_product(a, Pair(first, 0.0), b).high / b.high)


cdef class Elimination:
    """Its arrays are out of Python's reach. Each column of L begins with its pivot."""

    cdef Index size, entries
    cdef (Index*) order, starts, first, later, cursor, head
    cdef (int32_t*) rows, places
    cdef object lists, indices, values, lows
    cdef readonly double fill, work
    has_pairs = True

    def __init__(self, matrix_):
        cdef Matrix matrix, lower
        cdef Index low, high, middle
        lower_, order_ = named("fixed_order._analysed")(matrix_)[1:]
        size = length(order_)
        matrix_, lower.lines, lower.width = viewed(&matrix, matrix_, size, size), size, size
        view_pattern(&lower, lower_.data, lower_.indptr, lower_.indices)
        self.lists, self.fill, stored = new_indices(6 * size + 1), lower.size, lower.size + size
        self.indices, self.order = empty(stored + matrix.size, np.NPY_INT32), own_indices(self.lists)
        self.first, self.later, self.cursor = self.order + size, self.order + 2 * size, self.order + 3 * size
        self.head, self.starts = self.order + 4 * size, self.order + 5 * size
        self.rows, self.places = <int32_t*>own(self.indices), <int32_t*>own(self.indices) + stored
        order_, starts, rows, rank = order_.astype("intp"), self.starts, self.rows, self.first
        memcpy(self.order, indices(order_, size, size), size * sizeof(Index))
        starts[size] = part(stored, INT32_MAX)
        for j in range(size):
            starts[j], rank[self.order[j]] = line_start(&lower, j) + j, j
            rows[starts[j]], count = <int32_t>j, line_start(&lower, j + 1) - line_start(&lower, j)
            for k in range(count):
                rows[starts[j] + 1 + k] = <int32_t>place_in_line(&lower, line_start(&lower, j) + k, 0)
            # The `head` is the first column of the supernode, whose columns have the same rows below it.
            is_joined = <bint>(j and starts[j] - starts[j - 1] == count + 2 and rows[starts[j - 1] + 1] == j)
            self.head[j], self.work = self.head[j - 1] if is_joined else j, self.work + <double>count * count
        for line in range(size):
            for k in range(line_start(&matrix, line), line_start(&matrix, line + 1)):
                i, j = rank[place_in_line(&matrix, k, 0)], rank[line]
                low, high = starts[min(i, j)], starts[min(i, j) + 1] - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if rows[middle] < max(i, j) else (low, middle)
                self.places[k] = <int32_t>low
        self.size, self.entries, self.values = size, matrix.size, zeros(starts[size])

    def factor(self, matrix, diagonal, bint in_pairs):
        size, starts, rows, first, values = self.size, self.starts, self.rows, self.first, own(self.values)
        data_, diagonal, work_ = plain(matrix.data, self.entries), plain(diagonal, size), zeros(2 * size)
        self.lows = zeros(starts[size]) if in_pairs else None
        cdef double* lows = own(self.lows) if in_pairs else NULL
        cdef Index positive = 0, column, following
        x, pairs = own(work_), <Pair*>own(work_)
        memset(values, 0, starts[size] * sizeof(double))
        for k in range(self.entries):
            values[self.places[k]] = own(data_)[k]
        for j in range(size):
            first[j], values[starts[j]] = -1, own(diagonal)[self.order[j]]
        for j in range(size):
            for k in range(starts[j], starts[j + 1]):
                x[rows[k] << in_pairs] = values[k]
                x[rows[k] << in_pairs | in_pairs] = 0.0 if in_pairs else values[k]
            if self.head[j] < j:
                self.chain(j - 1, starts[j - 1] + 1)
            column = first[j]
            while column >= 0:
                following, start = self.later[column], self.cursor[column]
                self.subtract(column, starts[column + 1] - start, x, lows)
                if start + 1 < starts[column + 1] and self.head[column + 1] > column:
                    self.chain(column, start + 1)
                column = following
            pivot = pairs[j] if in_pairs else Pair(x[j], 0.0)
            if not 0 < fabs(pivot.high) < INFINITY:
                return 0, 0
            for k in range(starts[j], starts[j + 1]):
                found = pivot if in_pairs or k == starts[j] else Pair(x[rows[k]] / pivot.high, 0.0)
                if in_pairs:
                    found = pivot if k == starts[j] else quotient(pairs[rows[k]], pivot)
                    lows[k] = found.low
                values[k] = found.high
            positive += pivot.high > 0
            if starts[j] + 1 < starts[j + 1] and self.head[j + 1] > j:
                self.chain(j, starts[j] + 1)
        return positive, size - positive

    cdef inline void chain(self, Index last, Index at) noexcept:
        """Link a supernode, by its `last` column, to those whose next entry is in the same row."""
        self.cursor[last], self.later[last] = at, self.first[self.rows[at]]
        self.first[self.rows[at]] = last

    cdef inline void subtract(self, Index last, Index count, double* x, double* lows) noexcept:
        """What a supernode takes off the present column, in its last `count` rows."""
        values, starts, total, pairs = own(self.values), self.starts, x + self.size, <Pair*>x
        rows = self.rows + starts[last + 1] - count
        for j in range(self.head[last], last + 1):
            at = starts[j + 1] - count
            weight = values[at] * values[starts[j]]
            if lows:
                pivot = Pair(values[starts[j]], lows[starts[j]])
                pair = less_product(Pair(0.0, 0.0), Pair(-values[at], -lows[at]), pivot)
                for k in range(count if weight else 0):
                    pairs[rows[k]] = less_product(pairs[rows[k]], pair, Pair(values[at + k], lows[at + k]))
            elif j < last:
                add_to(total, values + at, weight, count if weight else 0)
            else:
                for k in range(count):
                    x[rows[k]], total[k] = x[rows[k]] - (total[k] + weight * values[at + k]), 0.0

    def solve(self, rhs, /):
        size, starts, rows, order, values = self.size, self.starts, self.rows, self.order, own(self.values)
        rhs, out_, work_ = plain(rhs, size), new_vector(size), new_vector(2 * size)
        x, pairs, lows = own(work_), <Pair*>own(work_), numbers_or_null(self.lows, starts[size])
        if lows:
            for j in range(size):
                pairs[j] = Pair(own(rhs)[order[j]], 0.0)
            for j in range(size):
                for k in range(starts[j] + 1, starts[j + 1] if pairs[j].high else 0):
                    pairs[rows[k]] = less_product(pairs[rows[k]], pairs[j], Pair(values[k], lows[k]))
            for j in range(size - 1, -1, -1):
                pair = quotient(pairs[j], Pair(values[starts[j]], lows[starts[j]]))
                for k in range(starts[j] + 1, starts[j + 1]):
                    pair = less_product(pair, pairs[rows[k]], Pair(values[k], lows[k]))
                pairs[j], own(out_)[order[j]] = pair, pair.high + pair.low
            return out_
        for j in range(size):
            x[j] = own(rhs)[order[j]]
        for j in range(size):
            value = x[j]
            for k in range(starts[j] + 1, starts[j + 1]):
                x[rows[k]] -= values[k] * value
        for j in range(size - 1, -1, -1):
            value = x[j] / values[starts[j]]
            for k in range(starts[j] + 1, starts[j + 1]):
                value -= values[k] * x[rows[k]]
            own(out_)[order[j]] = x[j] = value
        return out_


def _floored(data_, corners_, Index primal, double floor, double dual_floor, double zero_mu, /):
    size, entries = length(corners_), length(data_)
    data, corners = numbers(data_, entries), indices(corners_, size, entries)
    diagonal_, added_ = new_vector(size), new_vector(size)
    for i in range(size):
        exact = data[corners[i]]
        of_row = -zero_mu if exact == 0 else minimum(exact, -dual_floor)
        own(diagonal_)[i] = of_row if i >= primal else floor if fabs(exact) < floor else exact
        own(added_)[i] = (own(diagonal_)[i] if i < primal else exact) - exact
    return diagonal_, added_
