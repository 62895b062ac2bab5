# A crank that turns about a fixed axis, and a link from its tip to a moving point p. With the crank's angle
# t,
#
#     |p - pivot - crank (x cos t + y sin t)| = link
#
# This has the form A cos t + B sin t = C, and `branch` picks one of its two roots.
from libc.math cimport cos, fabs, sin, sqrt

from pmctl._ext.math.angles cimport arctangent
from pmctl._ext.math.jet cimport Jet, advanced, scaled, shifted
from pmctl._ext.math.vector cimport Vec3, add_scaled, as_vector, cross, dot, scale


cdef struct Elbow:
    Vec3 pivot
    Vec3 x         # the crank's direction at angle 0
    Vec3 y         # and at 90 degrees
    double crank   # lengths
    double link
    double branch  # -1: the crank's angle is less than that of the point; +1: greater


cdef struct ElbowMotion:
    Jet crank         # unit directions
    Jet link
    double rate       # of the crank's angle
    double acceleration
    Vec3 gradient     # d(angle) / d(point); not finite if the point is out of reach
    double margin     # cosine between the link and the path of the crank's tip
    double shortfall  # negative within reach


cdef inline Elbow elbow_about(pivot, axis, zero_direction, double mid_travel, double crank, double link,
                              double branch) except *:
    """It counts its angle from mid-travel, which puts the seam of the arctangent outside the travel."""
    cdef Vec3 start = as_vector(zero_direction), hinge = as_vector(axis)
    cdef Vec3 middle = add_scaled(scale(cos(mid_travel), start), sin(mid_travel), cross(hinge, start))
    return Elbow(as_vector(pivot), middle, cross(hinge, middle), crank, link, branch)


cdef inline double angle_of(const Elbow* elbow, Vec3 direction) noexcept nogil:
    return arctangent(dot(direction, elbow.y), dot(direction, elbow.x))


cdef inline ElbowMotion solve_elbow(const Elbow* elbow, Jet point) noexcept nogil:
    # The tip is a link's length from the point: A cos + B sin = C.
    cdef Jet reach = shifted(point, -1.0, elbow.pivot)
    cdef double A = dot(reach.p, elbow.x), B = dot(reach.p, elbow.y)
    cdef double C = (dot(reach.p, reach.p) + elbow.crank ** 2 - elbow.link ** 2) / (2.0 * elbow.crank)
    cdef double radius2 = A * A + B * B
    cdef double root = elbow.branch * sqrt(radius2 - C * C)
    cdef double cosine = (A * C - B * root) * (1.0 / radius2), sine = (B * C + A * root) * (1.0 / radius2)
    cdef Vec3 radial = add_scaled(scale(cosine, elbow.x), sine, elbow.y)
    cdef Vec3 tangent = add_scaled(scale(cosine, elbow.y), -sine, elbow.x)

    # The link d keeps its length: d.d' = 0 and d.d'' + |d'|^2 = 0, with d.tangent = -root.
    cdef Vec3 link = add_scaled(reach.p, -elbow.crank, radial)
    cdef double gain = -1.0 / (elbow.crank * root)
    cdef ElbowMotion out
    out.gradient = scale(gain, link)
    out.rate = dot(out.gradient, point.v)
    cdef Vec3 link_rate = add_scaled(point.v, -elbow.crank * out.rate, tangent)
    out.acceleration = gain * (
        dot(link, add_scaled(point.a, elbow.crank * out.rate ** 2, radial)) + dot(link_rate, link_rate)
    )
    out.crank = Jet(
        radial, scale(out.rate, tangent), add_scaled(scale(out.acceleration, tangent), -out.rate ** 2, radial)
    )
    out.link = scaled(1.0 / elbow.link, advanced(reach, -elbow.crank, out.crank))
    out.margin = fabs(root) * (1.0 / elbow.link)
    out.shortfall = _shortfall(elbow, sqrt(radius2), dot(reach.p, cross(elbow.x, elbow.y)))
    return out


cdef inline double _shortfall(const Elbow* elbow, double radius, double height) noexcept nogil:
    """By how much the point is too far from the nearest tip position, or too near the farthest."""
    cdef double nearest = sqrt((radius - elbow.crank) ** 2 + height ** 2)
    return max(nearest - elbow.link, elbow.link - sqrt((radius + elbow.crank) ** 2 + height ** 2))
