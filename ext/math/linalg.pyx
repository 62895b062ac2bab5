"""Linear systems with a Jacobian J. Each size is passed on as a constant, so that the loops unroll."""
from pmctl._ext.math.elimination cimport clear_column, eliminate, substitute, substitute_transposed
from pmctl._ext.math.simd cimport LANES, Lanes, each_lane, store_lane, vectorised

cdef double[MAX_DOF + 2 * LANES] UNIT  # a window on it is a row of the identity
UNIT[MAX_DOF] = 1.0


cdef enum Operation:
    FACTORIZE
    LEAST_SQUARES
    MINIMUM_NORM
    INVERSE_NORM


cdef bint factorize_jacobian(const Jacobian* J, Factors* f) noexcept nogil:
    """Factorize J itself if it is square, and J^T J if actuators are redundant. False if it is singular."""
    cdef double pivot_risk = 1.0
    if J.likely and J.likely.sign:
        f.pivots = J.likely[0]
        _sized(FACTORIZE, J, f, NULL, &pivot_risk)
    return pivot_risk < 1.0 or _factorize_with_search(J, f)


cdef void least_squares(const Jacobian* J, const Factors* f, const double* y, double* x) noexcept nogil:
    """x = J^+ y, which minimises |J x - y|."""
    _sized(LEAST_SQUARES, J, <Factors*>f, y, x)


cdef void minimum_norm(const Jacobian* J, const Factors* f, const double* b, double* y) noexcept nogil:
    """The smallest y with J^T y = b."""
    _sized(MINIMUM_NORM, J, <Factors*>f, b, y)


cdef void pseudoinverse(const Jacobian* J, const Factors* f, Row* columns) noexcept nogil:
    cdef double[MAX_ROWS] unit
    cdef int i, j
    for i in range(J.actuators):
        for j in range(J.actuators):
            unit[j] = i == j
        least_squares(J, f, unit, columns[i])


cdef double inverse_condition(const Jacobian* J, const Factors* f) noexcept nogil:
    """dof / (|J| |J^+|) in Frobenius norms: 1 if all singular values are equal, 0 at a singularity."""
    return J.dof / (frobenius(J.rows, J.actuators, J.dof) * pseudoinverse_norm(J, f))


cdef double pseudoinverse_norm(const Jacobian* J, const Factors* f) noexcept nogil:
    """The Frobenius norm of J^+."""
    cdef double square
    _sized(INVERSE_NORM, J, <Factors*>f, NULL, &square)
    return sqrt(square)


cdef vectorised _sized(Operation operation, const Jacobian* J, Factors* f, const double* given,
                       double* out) noexcept nogil:
    if J.dof == 6:
        _operate(operation, J, f, given, out, 6)
    elif J.dof == 5:
        _operate(operation, J, f, given, out, 5)
    elif J.dof == 4:
        _operate(operation, J, f, given, out, 4)
    elif J.dof == 3:
        _operate(operation, J, f, given, out, 3)
    elif J.dof == 2:
        _operate(operation, J, f, given, out, 2)
    else:
        _operate(operation, J, f, given, out, 1)


cdef inline void _operate(Operation operation, const Jacobian* J, Factors* f, const double* given,
                          double* out, int n) noexcept nogil:
    cdef Jacobian sized = Jacobian(J.actuators, n, J.rows, NULL)
    cdef Row[MAX_DOF] lu
    cdef Row x, y
    cdef int j, k
    if operation == FACTORIZE:
        _arrange(&sized, &f.pivots, lu)  # in registers, as far as they go
        out[0] = eliminate(lu, n)
        for j in range(n):
            for k in range(n):
                f.lu[j][k] = lu[j][k]
        _note_sign(f, n)
    elif operation == INVERSE_NORM:
        out[0] = _inverse_norm(f, J.actuators == n, n)
    elif operation == LEAST_SQUARES:
        if J.actuators != n:
            to_pose(&sized, given, y)
        _solve(f, given if J.actuators == n else &y[0], x, n)
        for k in range(n):
            out[k] = x[k]
    elif J.actuators != n:
        _solve(f, given, x, n)
        to_actuators(&sized, x, out)
    else:
        for k in range(n):
            x[k] = given[k]
        substitute_transposed(f.lu, x, n)
        for k in range(n):
            out[f.pivots.order[k]] = x[k]


cdef inline void _arrange(const Jacobian* J, const Pivots* pivots, Row* out) noexcept nogil:
    """Put the matrix in the pivots' order."""
    cdef int i, j, k
    for j in range(J.dof):
        for k in range(J.dof):
            out[j][k] = J.rows[pivots.order[j]][k] if J.actuators == J.dof else 0.0
    for i in range(0 if J.actuators == J.dof else J.actuators):
        for j in range(J.dof):
            for k in range(J.dof):
                out[j][k] += J.rows[i][pivots.order[j]] * J.rows[i][k]


cdef inline void _note_sign(Factors* f, int n) noexcept nogil:
    cdef int k, negative = 0
    for k in range(n):
        negative ^= f.lu[k][k] < 0.0
    f.sign = f.pivots.sign * (1 - 2 * negative)


cdef inline void _solve(const Factors* f, const double* b, double* x, int n) noexcept nogil:
    cdef int k
    for k in range(n):
        x[k] = b[f.pivots.order[k]]
    substitute(f.lu, x, n)


cdef inline double _inverse_norm(const Factors* f, bint is_square, int n) noexcept nogil:
    """|J^+|^2: the sum of squares of J's inverse, or the trace of the inverse of J^T J."""
    cdef Lanes[2][MAX_DOF] columns  # of the inverse of L U: four, and the rest
    cdef Lanes[2] squares
    cdef double square = 0.0
    cdef int j
    each_lane(_invert, f, n, &UNIT[MAX_DOF], columns[0], squares[0])
    if n > LANES:
        each_lane(_invert, f, n, &UNIT[MAX_DOF + LANES], columns[1], squares[1])
    for j in range(n):
        if is_square:
            square += squares[j // LANES][j % LANES]
        else:
            square += columns[j // LANES][f.pivots.order[j]][j % LANES]
    return square


cdef inline void _invert(int lane, const Factors* f, int n, const double* unit, Lanes* column,
                         double* square) noexcept nogil:
    cdef Row x
    cdef int k
    for k in range(n):
        x[k] = (unit - k)[lane]
    substitute(f.lu, x, n)
    store_lane(x, n * sizeof(double), column, lane)
    square[lane] = inner(x, x, n)


cdef bint _factorize_with_search(const Jacobian* J, Factors* f) noexcept nogil:
    """Partial pivoting."""
    cdef int i, j, k, best, n = J.dof
    cdef double least = 1e300, most = 0.0
    f.pivots.sign = 1
    for k in range(n):
        f.pivots.order[k] = k
    _arrange(J, &f.pivots, f.lu)
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if fabs(f.lu[i][k]) > fabs(f.lu[best][k]) else best
        if best != k:
            for j in range(n):
                f.lu[k][j], f.lu[best][j] = f.lu[best][j], f.lu[k][j]
            f.pivots.order[k], f.pivots.order[best] = f.pivots.order[best], f.pivots.order[k]
            f.pivots.sign = -f.pivots.sign
        least, most = min(least, fabs(f.lu[k][k])), max(most, fabs(f.lu[k][k]))
        clear_column(f.lu, k, n)
    _note_sign(f, n)
    return least > 1e-12 * most
