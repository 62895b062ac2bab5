# Dense linear systems of any size, in the caller's memory, in row-major order.
from libc.math cimport fabs

from pmctl._ext.math.linalg cimport largest


cdef struct Elimination:  # P A Q = L U, as far as `rank`
    double* a
    int* row_order
    int* column_order
    double* work  # room for a row, and for a column
    int rows
    int columns
    int rank


cdef inline bint solve_positive(double* a, double* x, int n) noexcept nogil:
    """A x = b for a mass matrix, which needs no pivoting. `x` comes in as b, and A is lost."""
    cdef int i, j, k
    cdef double factor, most = 0.0
    for k in range(n):
        most = max(most, a[k * n + k])
    for k in range(n):
        if not a[k * n + k] > 1e-12 * most:
            return False
        for i in range(k + 1, n):
            factor = a[k * n + i] / a[k * n + k]
            x[i] -= factor * x[k]
            for j in range(i, n):
                a[i * n + j] -= factor * a[k * n + j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= a[i * n + j] * x[j]
        x[i] /= a[i * n + i]
    return True


cdef inline bint eliminate(Elimination* e, int rows, int columns, int rank) noexcept nogil:
    """LU with complete pivoting, which picks the `rank` best equations and unknowns: the other
    equations are redundant, and the other unknowns free. False if the rank is lower."""
    cdef double* a = e.a
    cdef double* most = e.work  # in what is left of each row
    cdef double factor, first = 0.0
    cdef int i, j, k, row, column
    e.rows, e.columns, e.rank = rows, columns, rank
    for i in range(rows):
        e.row_order[i], most[i] = i, largest(a + i * columns, columns)
        first = max(first, most[i])
    for j in range(columns):
        e.column_order[j] = j

    for k in range(rank):
        row = column = k
        for i in range(k, rows):
            row = i if most[i] > most[row] else row
        if not most[row] > 1e-14 * first:
            return False
        while fabs(a[row * columns + column]) != most[row]:
            column += 1
        for j in range(columns):
            a[k * columns + j], a[row * columns + j] = a[row * columns + j], a[k * columns + j]
        for i in range(rows):
            a[i * columns + k], a[i * columns + column] = a[i * columns + column], a[i * columns + k]
        most[row] = most[k]
        e.row_order[k], e.row_order[row] = e.row_order[row], e.row_order[k]
        e.column_order[k], e.column_order[column] = e.column_order[column], e.column_order[k]

        for i in range(k + 1, rows):
            if a[i * columns + k] != 0.0:  # most are: a constraint involves few joints
                factor = a[i * columns + k] = a[i * columns + k] / a[k * columns + k]
                for j in range(k + 1, columns):
                    a[i * columns + j] -= factor * a[k * columns + j]
                most[i] = largest(a + i * columns + k + 1, columns - k - 1)
    return True


cdef inline void substitute(const Elimination* e, const double* b, double* x) noexcept nogil:
    """A x = b. `x` comes in with the values of the free unknowns, and `b` may be NULL for zero."""
    cdef double* y = e.work
    cdef int i, j
    for i in range(e.rank):
        y[i] = b[e.row_order[i]] if b else 0.0
        for j in range(i if b else 0):
            y[i] -= e.a[i * e.columns + j] * y[j]
    for j in range(e.rank, e.columns):
        y[j] = x[e.column_order[j]]
    for i in range(e.rank - 1, -1, -1):
        for j in range(i + 1, e.columns):
            y[i] -= e.a[i * e.columns + j] * y[j]
        x[e.column_order[i]] = y[i] = y[i] / e.a[i * e.columns + i]


cdef inline void substitute_transposed(const Elimination* e, const double* b, double* x) noexcept nogil:
    """A^T x = b. The redundant equations' entries of x are zero."""
    cdef double* y = e.work
    cdef int i, j
    for i in range(e.rank):
        y[i] = b[e.column_order[i]]
        for j in range(i):
            y[i] -= e.a[j * e.columns + i] * y[j]
        y[i] /= e.a[i * e.columns + i]
    for i in range(e.rank - 1, -1, -1):
        for j in range(i + 1, e.rank):
            y[i] -= e.a[j * e.columns + i] * y[j]
    for i in range(e.rows):
        x[e.row_order[i]] = y[i] if i < e.rank else 0.0
