# LU factorisation without pivoting, for a matrix whose rows are already in a good order. With a constant n
# the loops unroll and vectorise. For that reason they use conditions instead of triangular bounds.
from libc.math cimport fabs

from pmctl._ext.math.linalg cimport Row


cdef inline double clear_column(Row* lu, int k, int n) noexcept nogil:
    """One step towards L U, with U's diagonal as its reciprocal. Returns the multipliers' sum of squares."""
    cdef double growth = 0.0
    cdef int i, j
    lu[k][k] = 1.0 / lu[k][k]
    for i in range(n):
        if i > k:
            lu[i][k] *= lu[k][k]
            growth += lu[i][k] ** 2
            for j in range(n):
                if j > k:
                    lu[i][j] -= lu[i][k] * lu[k][j]
    return growth


cdef inline double eliminate(Row* lu, int n) noexcept nogil:
    """Returns the pivot risk. From 1 on, the order has cost accuracy or the matrix is nearly singular."""
    cdef double growth = 0.0, sizes = 0.0, reciprocals = 0.0
    cdef int k
    for k in range(n):
        sizes += fabs(lu[k][k])
        growth += clear_column(lu, k, n)
        reciprocals += fabs(lu[k][k])
    return growth * (1.0 / 32.0 ** 2) + 1e-9 * sizes * reciprocals


cdef inline void substitute(const Row* lu, double* x, int n) noexcept nogil:
    """L U x = b, where x comes in as b."""
    cdef int i, j
    for j in range(n):
        for i in range(n):
            if i > j:
                x[i] -= lu[i][j] * x[j]
    for j in range(n - 1, -1, -1):
        x[j] *= lu[j][j]
        for i in range(n):
            if i < j:
                x[i] -= lu[i][j] * x[j]


cdef inline void substitute_transposed(const Row* lu, double* x, int n) noexcept nogil:
    cdef int i, j
    for j in range(n):
        x[j] *= lu[j][j]
        for i in range(n):
            if i > j:
                x[i] -= lu[j][i] * x[j]
    for j in range(n - 1, -1, -1):
        for i in range(n):
            if i < j:
                x[i] -= lu[j][i] * x[j]
