# pdsqp.linalg.workspace. Its own numbers are out of Python's reach, which is shown copies.


cdef class Workspace:
    cdef readonly Index n, m, _rows
    cdef public double mu, accuracy
    cdef public bint presumes, _is_current, _is_regularized
    cdef readonly object free, shift, _storage, _plain, _no_shift
    cdef public object _inertia, _base, _border, _remembered, _inexact, _counts, check_work
    cdef Index size
    cdef Matrix W  # or U, if it is sparse. Without data, the storage multiplies.
    cdef object matrix, numbers, flags
    cdef Flag* inside
    cdef (double*) diagonal, weights, rhs, product, residual, z, r
    cdef double error, extent  # the norms of the last residual and of its right-hand side

    def __init__(self, Index n, Index m, storage, counts, plain):
        self.n, self.m, self._storage, self._counts, self._plain = n, m, storage, counts, plain
        self.size = size = part(n, n + m) + m
        self.flags, self.free, self.shift = new_mask(size), new_mask(size), zeros(size)
        self.numbers, self.inside = zeros(7 * size), own_flags(self.flags)
        self.diagonal = at = own(self.numbers)
        self.weights, self.rhs, self.product = at + size, at + 2 * size, at + 3 * size
        self.residual, self.z, self.r, self.W.data = at + 4 * size, at + 5 * size, at + 6 * size, NULL
        self.accuracy, self._no_shift = constant("workspace.ACCURATE"), self.shift
        if plain is not None:
            self.matrix = storage.matrix
            self.W = dense_square(self.matrix, size)

    @property
    def _inside(self):
        return np.PyArray_Copy(self.flags)

    @property
    def _diagonal(self):
        return vector_from(self.diagonal, self.size)

    @property
    def _weights(self):
        return vector_from(self.weights, self.size)

    def _raise_mu(self, double mu):
        for i in range(self.n, self.size):
            self.diagonal[i] -= mu - self.mu
        self.mu = mu

    cpdef load(self, hessian, jacobian, double mu, free):
        if self._plain is None:
            self.W.data = NULL  # the storage may free these numbers, even if it then fails
        if self._plain is None or not assembled(self.W.data, self.n, self.m, hessian, jacobian):
            self._storage.load(hessian, jacobian)
        if self._plain is None and not self._storage.low_rank:
            self.matrix = self._storage.matrix
            self.W = matrix_view(self.matrix, self.size, self.size)
        self.mu, self.shift, self.presumes = mu, self._no_shift, False
        self._remembered = self._base = None
        Workspace.set_free(self, free)

    cpdef set_free(self, free):
        self.free, self._is_current = plain(free, self.size, np.NPY_BOOL), False

    def set_shift(self, shift):
        self.shift, self._is_current = plain(shift, self.size), False

    def diagonal_share(self, double share, double offset):
        stored_ = plain(self._storage.diagonal, self.size) if self._plain is None else None
        out_ = zeros(self.size)
        for i in range(self.n):
            corner = self.W.data[i * (self.size + 1)] if stored_ is None else own(stored_)[i]
            own(out_)[i] = share * (fabs(corner) + offset)
        return out_

    def is_consistent(self):
        Workspace._synchronize(self)
        return (self.pivots(1) == self._rows or self.presumes) and not self.pivots(2)

    cdef inline Index pivots(self, Index kind) except? -1:
        cdef bint is_triple = isinstance(self._inertia, tuple) and len(self._inertia) == 3
        return (<tuple>self._inertia)[kind] if is_triple else decline()

    cdef int times(self, double* vector, double* out) except -1:
        if not self.W.data:
            return fill(out, self._storage.multiply(vector_from(vector, self.size)), self.size)
        symmetric_product(self.W, vector, out)
        return 0

    cdef int image(self, double* p, double* q, double* z, double* rows, bint is_shifted) except -1:
        """As `multiply`. It writes over `rhs`."""
        for i in range(self.size):
            self.rhs[i] = p[i] if i < self.n else -q[i - self.n]
        self.times(self.rhs, z)
        for i in range(self.n, self.size):
            rows[i - self.n], z[i] = z[i] - p[i], q[i - self.n]
        for i in range(self.size if is_shifted and self.shift is not self._no_shift else 0):
            z[i] += own(self.shift)[i] * p[i]
        return 0

    cpdef tuple _product(self, p, q, bint is_shifted):
        p, q, z_, rows_ = plain(p, self.size), plain(q, self.m), new_vector(self.size), new_vector(self.m)
        self.image(own(p), own(q), own(z_), own(rows_), is_shifted)
        return z_, rows_

    def multiply(self, p, q):
        return Workspace._product(self, p, q, True)

    cpdef slopes(self, g, p, q):
        g, p, q, z_ = plain(g, self.size), plain(p, self.size), plain(q, self.m), new_vector(self.size)
        self.image(own(p), own(q), own(z_), self.r, True)
        add_to(own(z_), own(g), 1.0, self.size)
        return z_

    def solve(self, r, t):
        r, t, p_, q_ = plain(r, self.size), plain(t, self.m), new_vector(self.size), new_vector(self.m)
        self.solution(own(r), own(t), 1.0, own(p_), own(q_))
        return p_, q_

    cdef int solution(self, double* r, double* t, double sign, double* p, double* q) except -1:
        """As `solve`, for r and t times the `sign`."""
        Workspace._synchronize(self)
        n, size, free_, shift_, inside, rhs = self.n, self.size, self.free, self.shift, self.inside, self.rhs
        free, shift = own_flags(free_), own(shift_)
        cdef bint has_dropped = False  # multipliers, which p holds for now
        for i in range(size):
            wanted = r[i] if i < n else t[i - n]
            rhs[i] = sign * (wanted + r[i] * (1 / shift[i]) if i >= n and free[i] and inside[i] else wanted)
            p[i] = 0.0 if i < n or inside[i] else sign * r[i]
            has_dropped |= p[i] != 0
        if has_dropped:
            self.times(p, self.product)
        for i in range(size):
            rhs[i] = (rhs[i] + self.product[i] if has_dropped else rhs[i]) * inside[i]
        cdef bint is_direct = not (self.pivots(2) or self._inexact is not None or self._is_regularized)
        if is_direct:
            self.direct(rhs, p)
            self.measure(rhs, p, self.residual)
        if not (is_direct and self.error <= self.accuracy * self.extent < INFINITY):
            attempt = self.attempt(p) if is_direct else None
            p_, product_ = self._accurate_solution(vector_from(rhs, size), attempt)
            fill(p, p_, size)
            fill(self.product, product_, size)
        for i in range(n, size):
            q[i - n] = -p[i] if inside[i] else sign * r[i] - p[i]
            p[i] = self.product[i] + self.mu * q[i - n] - sign * t[i - n] if free[i] else 0.0
            if free[i] and shift[i] > 1:
                p[i] = (sign * r[i] - q[i - n]) * (1 / shift[i])
        return 0

    cdef int direct(self, double* rhs, double* out) except -1:
        if self._border is None and type(self._base) is DenseLDL:
            return (<DenseLDL>self._base).solution(rhs, out, self.size)
        factors = self._base if self._border is None else self._border
        return fill(out, factors.solve(vector_from(rhs, self.size)), self.size)

    cdef int measure(self, double* rhs, double* u, double* out) except -1:
        """Wu, and rhs − Ku with the weights; or without a `rhs`, −Ku."""
        self.times(u, self.product)
        total = 0.0
        for i in range(self.size):
            wanted = rhs[i] * self.weights[i] if rhs else 0.0
            out[i] = wanted - (self.diagonal[i] * u[i] + self.product[i]) * self.weights[i]
            total += wanted * wanted
        self.error, self.extent = sqrt(squared(out, self.size)), sqrt(total)
        return 0

    cdef tuple attempt(self, double* u):
        product_, residual_ = vector_from(self.product, self.size), vector_from(self.residual, self.size)
        return vector_from(u, self.size), product_, residual_, self.error, self.extent

    def _attempt(self, rhs):
        rhs, u_ = plain(rhs, self.size), new_vector(self.size)
        self.direct(own(rhs), own(u_))
        self.measure(own(rhs), own(u_), self.residual)
        return self.attempt(own(u_))

    def _refined(self, rhs, attempt, double target):
        size, residual, stagnant = self.size, self.residual, constant("workspace.STAGNANT")
        rhs, first_, u_, earlier = plain(rhs, size), plain(attempt[0], size), zeros(size), []
        cdef double older = INFINITY, old = attempt[3]
        fill(residual, attempt[2], size)
        for _ in range(<Index>constant("workspace.MAX_REFINEMENTS")):
            for i in range(size):
                self.rhs[i] = residual[i] / self.weights[i] if self.weights[i] else residual[i]
            direction = own(pair_ := new_vector(2 * size))
            image = direction + size  # with the other sign
            self.direct(self.rhs, direction)
            self.measure(NULL, direction, image)
            for other_ in earlier:
                add_to(direction, own(other_), -inner(image, own(other_) + size, size), 2 * size)
            if not 0 < (image_norm := sqrt(squared(image, size))) < INFINITY:
                break
            for i in range(2 * size):
                direction[i] /= image_norm
            earlier.append(pair_)
            weight = inner(residual, image, size)
            add_to(own(u_), direction, -weight, size)
            add_to(residual, image, -weight, size)
            if not target < (error := sqrt(squared(residual, size))) < stagnant * older:
                break
            older, old = old, error
        add_to(own(u_), own(first_), 1.0, size)
        self.measure(own(rhs), own(u_), residual)
        return self.attempt(own(u_))

    cpdef _synchronize(self):
        if self._is_current:
            return
        base, free, shift, self._rows = self._base, own_flags(self.free), own(self.shift), 0
        cdef bint is_kept = base is not None, is_inside
        may_reuse = <bint>(is_kept and (self._remembered is not None or base.cost))
        before = (self._inside, self._diagonal) if may_reuse else None
        for i in range(self.size):
            compliance = 1 / shift[i] if i >= self.n and free[i] and shift[i] > 0 else 0.0
            is_inside = free[i] != 0 if i < self.n else not free[i] or shift[i] > 0
            corner = shift[i] if i < self.n else -self.mu - compliance
            is_kept &= is_inside == self.inside[i] and (not is_inside or corner == self.diagonal[i])
            self.inside[i], self.diagonal[i] = is_inside, corner
            self._rows += is_inside and i >= self.n
            self.weights[i] = 1 / compliance if compliance > 1 else is_inside
        if not is_kept:
            self._base = None
            if before is None:
                self._counts.kkt_matrices += 1
            if before is None or not self._reuse(base, *before):
                Workspace._factor(self, 0)
        self._is_current = True

    cpdef _factor(self, int raises=0):
        if self._plain is None or self._is_regularized:
            self._base = self._factored_by_method(raises)
            self._inertia = self._base.inertia
        else:
            if self.check_work is not None:
                self.check_work(0.0)
            self._counts.factorizations += 1
            margin = constant("workspace.SINGULARITY_MARGIN")
            self._base = base = dense_ldl(&self.W, self.inside, self.diagonal, margin)
            if base.order > <Index>self._plain:
                base.cost = 1 + base.order // <Index>constant("factors.ORDERS_PER_SOLVE")
            self._inertia = base.inertia
        self._border = None
        if self.pivots(1) < self._rows and self.mu:
            self._mend(raises)
