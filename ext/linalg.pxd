# Small dense systems on the stack. A matrix has one column for each coordinate of one platform.
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy


cdef enum:
    MAX_DOF = 6
    MAX_ROWS = 96

ctypedef double Row[MAX_DOF]


cdef struct Factors:  # P A = L U, with the diagonal of U stored as its reciprocal
    int size
    Row lu[MAX_DOF]
    int order[MAX_DOF]
    int sign          # of the determinant


cdef inline bint _eliminate(Factors* f, int n) noexcept nogil:
    cdef int i, j, k, best
    cdef double factor, pivot, least = 1e300, most = 0.0
    f.sign = 1
    for k in range(n):
        f.order[k] = k
    for k in range(n):
        best, pivot = k, fabs(f.lu[k][k])
        for i in range(k + 1, n):
            best = i if fabs(f.lu[i][k]) > pivot else best
            pivot = max(pivot, fabs(f.lu[i][k]))
        if best != k:
            for j in range(n):
                f.lu[k][j], f.lu[best][j] = f.lu[best][j], f.lu[k][j]
            f.order[k], f.order[best] = f.order[best], f.order[k]
            f.sign = -f.sign
        f.sign *= 1 - 2 * (f.lu[k][k] < 0.0)
        least, most = min(least, pivot), max(most, pivot)
        f.lu[k][k] = 1.0 / f.lu[k][k]
        for i in range(k + 1, n):
            factor = f.lu[i][k] * f.lu[k][k]
            f.lu[i][k] = factor
            for j in range(k + 1, n):
                f.lu[i][j] -= factor * f.lu[k][j]
    return least > 1e-12 * most


cdef inline void _substitute(const Factors* f, const double* b, double* x, int n) noexcept nogil:
    cdef int i, j
    cdef Row y
    for i in range(n):
        y[i] = b[f.order[i]]
        for j in range(i):
            y[i] -= f.lu[i][j] * y[j]
    for i in range(n - 1, -1, -1):
        for j in range(n - 1, i, -1):
            y[i] -= f.lu[i][j] * y[j]
        x[i] = y[i] = y[i] * f.lu[i][i]


cdef inline void _substitute_transposed(const Factors* f, const double* b, double* x, int n) noexcept nogil:
    cdef int i, j
    cdef Row y
    for i in range(n):
        y[i] = b[i]
        for j in range(i):
            y[i] -= f.lu[j][i] * y[j]
        y[i] *= f.lu[i][i]
    for i in range(n - 1, -1, -1):
        for j in range(n - 1, i, -1):
            y[i] -= f.lu[j][i] * y[j]
        x[f.order[i]] = y[i]


# Each passes the largest size on as a constant, so that the compiler unrolls that case.

cdef inline bint factorize(Factors* f, int size) noexcept nogil:
    """Factorize the matrix in `f.lu` in place. False if it is singular to rounding."""
    f.size = size
    return _eliminate(f, MAX_DOF) if size == MAX_DOF else _eliminate(f, size)


cdef inline void solve(const Factors* f, const double* b, double* x) noexcept nogil:
    """A x = b"""
    if f.size == MAX_DOF:
        _substitute(f, b, x, MAX_DOF)
    else:
        _substitute(f, b, x, f.size)


cdef inline void solve_transposed(const Factors* f, const double* b, double* x) noexcept nogil:
    """A^T x = b"""
    if f.size == MAX_DOF:
        _substitute_transposed(f, b, x, MAX_DOF)
    else:
        _substitute_transposed(f, b, x, f.size)


cdef struct Jacobian:  # a view of one such as dq/dpose, with at least as many rows as columns
    int actuators
    int dof
    Row* rows


cdef inline double inner(const double* a, const double* b, int size) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    for k in range(size):
        total += a[k] * b[k]
    return total


cdef inline void to_actuators(const Jacobian* J, const double* x, double* out) noexcept nogil:
    """J x"""
    cdef int i
    for i in range(J.actuators):
        out[i] = inner(J.rows[i], x, J.dof)


cdef inline void to_pose(const Jacobian* J, const double* y, double* out) noexcept nogil:
    """J^T y"""
    cdef int i, k
    for k in range(J.dof):
        out[k] = 0.0
        for i in range(J.actuators):
            out[k] += J.rows[i][k] * y[i]


cdef inline bint factorize_jacobian(const Jacobian* J, Factors* f) noexcept nogil:
    """Factorize J itself if it is square, and J^T J if actuators are redundant."""
    cdef int i, j, k
    if J.actuators == J.dof:
        for j in range(J.dof):
            memcpy(f.lu[j], J.rows[j], sizeof(Row))
    else:
        for j in range(J.dof):
            for k in range(J.dof):
                f.lu[j][k] = 0.0
                for i in range(J.actuators):
                    f.lu[j][k] += J.rows[i][j] * J.rows[i][k]
    return factorize(f, J.dof)


cdef inline void least_squares(const Jacobian* J, const Factors* f, const double* y,
                               double* x) noexcept nogil:
    """The x that brings J x nearest to y."""
    cdef Row projected
    if J.actuators == J.dof:
        solve(f, y, x)
    else:
        to_pose(J, y, projected)
        solve(f, projected, x)


cdef inline void minimum_norm(const Jacobian* J, const Factors* f, const double* b, double* y) noexcept nogil:
    """The smallest y with J^T y = b."""
    cdef Row multipliers
    if J.actuators == J.dof:
        solve_transposed(f, b, y)
    else:
        solve(f, b, multipliers)
        to_actuators(J, multipliers, y)


cdef inline void pseudoinverse(const Jacobian* J, const Factors* f, Row* columns) noexcept nogil:
    cdef double[MAX_ROWS] unit
    cdef int i, j
    for i in range(J.actuators):
        for j in range(J.actuators):
            unit[j] = i == j
        least_squares(J, f, unit, columns[i])


cdef inline double frobenius(const Row* rows, int count, int size) noexcept nogil:
    cdef double total = 0.0
    cdef int i
    for i in range(count):
        total += inner(rows[i], rows[i], size)
    return sqrt(total)


cdef inline double largest(const double* values, int count) noexcept nogil:
    cdef double most = 0.0
    cdef int i
    for i in range(count):
        most = max(most, fabs(values[i]))
    return most
