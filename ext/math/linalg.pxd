# Small dense systems on the stack. A matrix has one column for each coordinate of one platform.
from libc.math cimport fabs, sqrt


cdef enum:
    MAX_DOF = 6
    MAX_ROWS = 96

ctypedef double Row[MAX_DOF]


cdef struct Pivots:
    int order[MAX_DOF]
    int sign  # of that permutation; 0 where none has been chosen


cdef struct Factors:  # P A = L U
    Row lu[MAX_DOF]
    Pivots pivots
    int sign  # of the determinant


cdef struct Jacobian:  # a view of one such as dq/dpose, with at least as many rows as columns
    int actuators
    int dof
    Row* rows
    const Pivots* likely  # to try before searching; may be NULL


cdef bint factorize_jacobian(const Jacobian* J, Factors* f) noexcept nogil
cdef void least_squares(const Jacobian* J, const Factors* f, const double* y, double* x) noexcept nogil
cdef void minimum_norm(const Jacobian* J, const Factors* f, const double* b, double* y) noexcept nogil
cdef void pseudoinverse(const Jacobian* J, const Factors* f, Row* columns) noexcept nogil
cdef double inverse_condition(const Jacobian* J, const Factors* f) noexcept nogil
cdef double pseudoinverse_norm(const Jacobian* J, const Factors* f) noexcept nogil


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


cdef inline double frobenius(const Row* rows, int count, int size) noexcept nogil:
    cdef Row squares = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]  # by column, so that no sum waits for another
    cdef double total = 0.0
    cdef int i, k
    for i in range(count):
        for k in range(MAX_DOF):
            squares[k] += rows[i][k] ** 2
    for k in range(size):
        total += squares[k]
    return sqrt(total)


cdef inline double largest(const double* values, int count) noexcept nogil:
    cdef double most = 0.0
    cdef int i
    for i in range(count):
        most = max(most, fabs(values[i]))
    return most
