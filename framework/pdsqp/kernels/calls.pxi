# pdsqp.problems.calls


cdef remember(dict memory, key, value, Index size):
    if len(memory) > 1 and len(memory) * size > constant("calls.REMEMBERED_NUMBERS"):
        del memory[next(iter(memory))]
    memory[key] = value


cdef class Calls:
    cdef readonly Index n
    cdef public object problem, counts, m, check_time, _first, _first_hessian, _symmetry
    cdef readonly dict _values, _derivatives

    def __init__(self, problem, counts):
        self.problem, self.counts, self.n, self.check_time = problem, counts, problem.x0.size, tuple
        self.m = problem.c_lower.size if problem.c_lower.ndim else None
        self._values, self._derivatives, self._symmetry = {}, {}, named("calls.Symmetry")("hessian(x, y)")

    cdef bytes key(self, x):
        return (<char*>own(x))[: self.n * sizeof(double)]

    def values(self, x):
        x = plain(x, self.n)
        if (known := self._values.get(key := self.key(x))) is not None:
            return known
        if self._first is not None:
            self.check_time()
        self.counts.objective_evaluations += 1
        f, checked = self.problem.objective(vector_from(own(x), self.n)), named("validation.vector")
        f = float(f if isinstance(f, float) else checked("objective(x)", f, 1)[0])
        if (constraints := self.problem.constraints) is None:
            c_ = new_vector(0)
        else:
            self.counts.constraint_evaluations += 1
            c_ = checked("constraints(x)", constraints(vector_from(own(x), self.n)), self.m)
        if self._first is None:
            self.m, self._first = length(c_), (vector_from(own(x), self.n), f, c_)
        remember(self._values, key, known := (f, c_), self.n + length(c_))
        return known

    def derivatives(self, x):
        x = plain(x, self.n)
        if (known := self._derivatives.get(key := self.key(x))) is None:
            known = (<object>self)._differentiate(x)
            entries = <Index>np.PyArray_SIZE(J if np.PyArray_Check(J := known[1]) else J.data)
            if self._derivatives and not np.PyArray_Check(J) and entries >= constant("calls.SHARED_FROM"):
                named("calls._share_pattern")(J, next(reversed(self._derivatives.values()))[1])
            remember(self._derivatives, key, known, 2 * (self.n + entries))
        return known

    def _differentiate(self, x):
        self.check_time()
        self.counts.gradient_evaluations += 1
        x, n = plain(x, self.n), self.n
        gradient_ = self.problem.gradient(vector_from(own(x), n))
        gradient_ = named("validation.vector")("gradient(x)", gradient_, n)
        if not self.m or (jacobian := self.problem.jacobian) is None:
            return gradient_, new_matrix(0, n)
        self.counts.jacobian_evaluations += 1
        jacobian_ = jacobian(vector_from(own(x), n))
        return gradient_, named("validation.matrix")("jacobian(x)", jacobian_, (self.m, n))

    def hessian(self, x, y):
        x, y, n, first = plain(x, self.n), plain(y, len(y)), self.n, self._first_hessian
        if first is not None and self.key(x) == first[0]:
            change_ = moved(y, first[1], -1.0, length(y))
            if not largest_of(own(change_), length(y)):
                return named("calls.copied")(first[2])
        self.check_time()
        self.counts.hessian_evaluations += 1
        found = self.problem.hessian(vector_from(own(x), n), vector_from(own(y), length(y)))
        found = named("validation.matrix")("hessian(x, y)", found, (n, n))
        if not self._symmetry.is_trusted:
            found = self._symmetry.completed(found)
        if first is None:
            self._first_hessian = self.key(x), vector_from(own(y), length(y)), named("calls.copied")(found)
        return found
