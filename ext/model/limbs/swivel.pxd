# A plane that turns about a fixed axis so that it always contains a moving point p:
#
#     p = pivot - radius outward + depth axis
from pmctl._ext.math.jet cimport Jet, Span, advanced, fixed, span_of
from pmctl._ext.math.vector cimport Vec3, add_scaled, dot, scale


cdef struct Swivel:
    Jet outward  # in the plane, from the point towards the axis
    Jet point    # in plane coordinates: (outward, 0, along the axis) from the pivot
    double radius


cdef inline Swivel swivel(Vec3 pivot, Vec3 axis, Jet point) noexcept nogil:
    # Split the way from the point to the pivot into a depth along the axis and a radius across it.
    cdef Jet back = advanced(fixed(pivot), -1.0, point)
    cdef Vec3 depth = Vec3(-dot(back.p, axis), -dot(back.v, axis), -dot(back.a, axis))
    cdef Span radius = span_of(Jet(
        add_scaled(back.p, depth.x, axis),
        add_scaled(back.v, depth.y, axis),
        add_scaled(back.a, depth.z, axis),
    ))
    cdef Jet planar = Jet(
        Vec3(-radius.length, 0.0, depth.x),
        Vec3(-radius.rate, 0.0, depth.y),
        Vec3(-radius.acceleration, 0.0, depth.z),
    )
    return Swivel(radius.direction, planar, radius.length)


cdef inline Jet out_of_plane(Jet planar, Jet outward, Vec3 axis) noexcept nogil:
    """planar.x * outward + planar.z * axis"""
    cdef Vec3 v = add_scaled(scale(planar.v.x, outward.p), planar.p.x, outward.v)
    cdef Vec3 a = add_scaled(scale(planar.a.x, outward.p), 2.0 * planar.v.x, outward.v)
    return Jet(
        add_scaled(scale(planar.p.x, outward.p), planar.p.z, axis),
        add_scaled(v, planar.v.z, axis),
        add_scaled(add_scaled(a, planar.p.x, outward.a), planar.a.z, axis),
    )
