# A jet is a point or a direction with its first two time derivatives: (p, v, a). Each function here is the
# exact derivative of its position formula, so the limbs need no differentiation of their own.
from libc.math cimport sqrt

from pmctl._ext.math.vector cimport Vec3, add, add_scaled, cross, dot, scale, zero


cdef struct Jet:
    Vec3 p
    Vec3 v
    Vec3 a


cdef struct Span:  # a jet split into length and unit direction
    Jet direction
    double length
    double rate
    double acceleration


cdef inline Jet fixed(Vec3 p) noexcept nogil:
    return Jet(p, zero(), zero())


cdef inline Jet shifted(Jet j, double k, Vec3 offset) noexcept nogil:
    """j + k offset, for a constant offset."""
    return Jet(add_scaled(j.p, k, offset), j.v, j.a)


cdef inline Jet scaled(double k, Jet j) noexcept nogil:
    return Jet(scale(k, j.p), scale(k, j.v), scale(k, j.a))


cdef inline Jet advanced(Jet j, double k, Jet direction) noexcept nogil:
    """j + k direction"""
    return Jet(
        add_scaled(j.p, k, direction.p), add_scaled(j.v, k, direction.v), add_scaled(j.a, k, direction.a)
    )


cdef inline Jet crossed(Jet j, Jet k) noexcept nogil:
    return Jet(
        cross(j.p, k.p),
        add(cross(j.v, k.p), cross(j.p, k.v)),
        add_scaled(add(cross(j.a, k.p), cross(j.p, k.a)), 2.0, cross(j.v, k.v)),
    )


cdef inline Span span_of(Jet d) noexcept nogil:
    # With d = L u:  L L' = d.d'  and  L L'' + L'^2 = d.d'' + d'.d'. No step waits for the root but the last.
    cdef double square = dot(d.p, d.p)
    cdef double length = sqrt(square), reciprocal = 1.0 / square
    cdef double first = dot(d.p, d.v) * reciprocal                                  # L' / L
    cdef double second = (dot(d.p, d.a) + dot(d.v, d.v)) * reciprocal - first ** 2  # L'' / L
    cdef Jet turning = Jet(                                                         # L (u, u', u'')
        d.p,
        add_scaled(d.v, -first, d.p),
        add_scaled(add_scaled(d.a, -2.0 * first, d.v), 2.0 * first ** 2 - second, d.p),
    )
    return Span(scaled(length * reciprocal, turning), length, first * length, second * length)
