# sin, cos and atan2 as inline polynomials, because a libm call would prevent SIMD vectorisation. They agree
# with libm to 1e-15.
from libc.math cimport M_PI, NAN, copysign, fabs


cdef struct SinCos:
    double cosine
    double sine


cdef inline double nearest_integer(double x) noexcept nogil:
    """A sum near 1.5 * 2^52 has no bits for a fraction."""
    return (x + 6755399441055744.0) - 6755399441055744.0


cdef inline double wrapped(double angle) noexcept nogil:
    """To within half a turn of zero."""
    return angle - 2.0 * M_PI * nearest_integer(angle * (0.5 / M_PI))


cdef inline SinCos sincos_of(double angle) noexcept nogil:
    """NaN beyond a million radians."""
    # Take away half turns. The first part of pi has 31 bits, so its multiples are exact.
    cdef double halves = nearest_integer(angle * (1.0 / M_PI))
    cdef double x = (angle - halves * 3.1415926534682512) - halves * 1.2154201013012384e-10
    cdef double odd = halves - 2.0 * nearest_integer(0.5 * halves)
    cdef double sign = 1.0 - 2.0 * odd * odd if fabs(angle) < 1e6 else NAN

    return SinCos(sign * _alternating(x * x, 0), sign * x * _alternating(x * x, 1))


cdef inline double _alternating(double square, int first) noexcept nogil:
    """1 / first! - x^2 / (first + 2)! + ... to x^22, as two series that the processor can overlap."""
    cdef double added = 0.0, taken = 0.0, factorial = 1124000727777607680000.0 * (23 if first else 1)
    cdef int k, n
    for k in range(5, -1, -1):  # the factorials, from 22! or 23! down, fold into constants
        n = first + 4 * k
        taken = 1.0 / factorial + square * square * taken
        factorial /= (n + 2) * (n + 1)
        added = (1.0 / factorial if k else 1.0) + square * square * added
        factorial /= n * (n - 1) if k else 1
    return added - square * taken


cdef inline double arctangent(double y, double x) noexcept nogil:
    """As atan2, but NaN at the origin."""
    # Fold into the first octant. Beyond its middle, count from the diagonal, so that |t| <= tan(pi / 8).
    cdef double small = min(fabs(x), fabs(y)), large = max(fabs(x), fabs(y))
    cdef double diagonal = 1.0 if small > 0.41421356237309503 * large else 0.0
    cdef double t = (small - diagonal * large) / (large + diagonal * small)

    # t - t^3 / 3 + t^5 / 5 ... to t^39, as two series that the processor can overlap.
    cdef double added = 0.0, taken = 0.0, fourth = (t * t) * (t * t)
    cdef int k
    for k in range(9, -1, -1):
        added = 1.0 / (4 * k + 1) + fourth * added
        taken = 1.0 / (4 * k + 3) + fourth * taken
    cdef double angle = diagonal * (0.25 * M_PI) + t * (added - t * t * taken)
    angle = 0.5 * M_PI - angle if fabs(y) > fabs(x) else angle
    return copysign(M_PI - angle if x < 0.0 else angle, y)
