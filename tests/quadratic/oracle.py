"""Independent answers for small QPs, by enumeration, and random QPs to ask about."""

from itertools import combinations

import numpy as np
import scipy.linalg

ZERO = 1e-7


def is_copositive(matrix):
    """Kaplan's test: no principal submatrix has a positive eigenvector with a negative eigenvalue."""
    for size in range(1, len(matrix) + 1):
        for subset in combinations(range(len(matrix)), size):
            values, vectors = np.linalg.eigh(matrix[np.ix_(subset, subset)])
            if np.any((values < -ZERO) & ((vectors > 0).all(axis=0) | (vectors < 0).all(axis=0))):
                return False
    return True


def least_curvature(H, equalities, inequalities):
    """The least dᵀHd over unit d with equalities·d = 0 and inequalities·d ≥ 0, or 0 if that is more."""
    least, n = 0.0, len(H)
    for size in range(min(len(inequalities), n) + 1):
        for subset in combinations(range(len(inequalities)), size):
            rows = np.vstack((np.zeros((1, n)), equalities, inequalities[list(subset)]))
            basis = scipy.linalg.null_space(rows, rcond=1e-9)
            values, vectors = np.linalg.eigh(basis.T @ H @ basis)
            for value, image in zip(values, (inequalities @ basis @ vectors).T, strict=True):
                if (image > -1e-9).all() or (image < 1e-9).all():
                    least = min(least, value)
    return least


def normals_and_bounds(qp):
    n = len(qp["g"])
    A = qp.get("A", np.empty((0, n)))

    def bounds(side, absent):
        parts = (f"x_{side}", n), (f"c_{side}", len(A))
        return np.concatenate([np.broadcast_to(qp.get(key, absent), size) for key, size in parts])

    return np.vstack((np.eye(n), A)), bounds("lower", -np.inf), bounds("upper", np.inf)


def assert_first_order(qp, result):
    normals, lower, upper = normals_and_bounds(qp)
    values, multipliers = normals @ result.x, np.concatenate((result.z, result.y))
    np.testing.assert_allclose(qp["g"] + qp["H"] @ result.x, multipliers @ normals, atol=ZERO)
    assert (values > lower - ZERO).all() and (values < upper + ZERO).all()
    assert (values < lower + ZERO)[multipliers > ZERO].all()
    assert (values > upper - ZERO)[multipliers < -ZERO].all()


def is_local_minimizer(qp, result):
    """Contesse's condition, at a first-order point."""
    normals, lower, upper = normals_and_bounds(qp)
    values = normals @ result.x
    is_pinned = (np.abs(np.concatenate((result.z, result.y))) > ZERO) | (lower == upper)
    at_lower, at_upper = (values < lower + ZERO) & ~is_pinned, (values > upper - ZERO) & ~is_pinned
    inequalities = np.vstack((normals[at_lower], -normals[at_upper]))
    return least_curvature(qp["H"], normals[is_pinned], inequalities) > -ZERO


def symmetric(random, n):
    """Real or small whole entries, from nearly always copositive to seldom so."""
    H = random.normal(size=(n, n)) + random.choice([0.0, 0.3, 0.8])
    H = H + H.T
    kind = random.integers(4)
    if kind:
        np.fill_diagonal(H, np.abs(H.diagonal()) * (kind - 1))
    return np.rint(H) if random.random() < 0.5 else H


def box_qp(seed):
    """The start, 0, is a vertex where every multiplier is zero."""
    random = np.random.default_rng(seed)
    n = random.integers(2, 8)
    return {"H": symmetric(random, n), "g": np.zeros(n), "x_lower": 0.0, "x_upper": 1.0}


def degenerate_qp(seed):
    """The start, 0, is first-order, often with more active constraints than variables, some dependent."""
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 6), random.integers(1, 6)
    A = random.integers(-2, 3, (m, n)).astype(float)
    if m > 2 and random.random() < 0.4:
        A[-1] = A[0] + A[1]
    kinds = random.choice(4, m, p=[0.55, 0.2, 0.1, 0.15])
    y = random.integers(0, 2, m) * (kinds == 0) * (random.random() < 0.4)
    return {
        "H": symmetric(random, n),
        "g": y @ A,
        "A": A,
        "c_lower": np.array([0.0, -np.inf, 0.0, -1.0])[kinds],
        "c_upper": np.array([np.inf, 0.0, 0.0, 1.0])[kinds],
        "x_lower": random.choice([0.0, -1.0], n),
        "x_upper": 1.0,
    }


def general_qp(seed, size=8):
    """Feasible or not, bounded or not, with an infeasible start."""
    random = np.random.default_rng(seed)
    n, m = random.integers(1, size), random.integers(1, size)
    A = random.integers(-2, 3, (m, n)) * (random.random((m, n)) < 5 / size)
    factor = random.integers(-1, 2, (n, random.integers(n + 1))).astype(float)
    middle = A @ random.integers(-1, 2, n) + (random.random(m) < 1 / size) * random.integers(-3, 4, m)
    return {
        "H": symmetric(random, n) if random.random() < 0.4 else factor @ factor.T,
        "g": random.integers(-2, 3, n).astype(float),
        "A": A.astype(float),
        "c_lower": middle - random.choice([0, 0, 1, np.inf], m),
        "c_upper": middle + random.choice([0, 0, 1, np.inf], m),
        "x_lower": random.choice([-1, -2, -np.inf], n),
        "x_upper": random.choice([1, 2, np.inf], n),
        "x0": random.integers(-3, 4, n),
    }


def assert_ray(qp, result):
    normals, lower, upper = normals_and_bounds(qp)
    values, rates = normals @ result.x, normals @ result.ray
    assert (values > lower - ZERO).all() and (values < upper + ZERO).all()
    assert (rates > -ZERO)[lower > -np.inf].all() and (rates < ZERO)[upper < np.inf].all()
    curvature, slope = result.ray @ qp["H"] @ result.ray, (qp["g"] + qp["H"] @ result.x) @ result.ray
    assert curvature < -1e-10 or (curvature < 1e-10 and slope < -1e-10)


def assert_farkas(qp, result):
    """The multipliers add the constraints up to 0 ≥ a positive number."""
    normals, lower, upper = normals_and_bounds(qp)
    multipliers = np.concatenate((result.z, result.y))
    used = np.abs(multipliers) > 1e-10
    np.testing.assert_allclose(multipliers @ normals, 0, atol=1e-9)
    assert multipliers[used] @ np.where(multipliers > 0, lower, upper)[used] > ZERO
