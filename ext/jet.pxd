# A jet is a point or a direction with its first two time derivatives. Each function here is the exact
# derivative of its position-level formula, so the limbs need no differentiation of their own.
from pmctl._ext.vector cimport Vec3, add, add_scaled, cross, dot, norm, scale, zero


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
    # d = L u,  d' = L' u + L u',  d'' = L'' u + 2 L' u' + L u''
    cdef double length = norm(d.p)
    cdef double inverse = 1.0 / length
    cdef Vec3 u = scale(inverse, d.p)
    cdef double rate = dot(u, d.v)
    cdef Vec3 du = scale(inverse, add_scaled(d.v, -rate, u))
    cdef double acceleration = dot(u, d.a) + dot(du, d.v)
    cdef Vec3 ddu = scale(inverse, add_scaled(add_scaled(d.a, -acceleration, u), -2.0 * rate, du))
    return Span(Jet(u, du, ddu), length, rate, acceleration)
