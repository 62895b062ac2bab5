"""A driven four-bar in a plane that a second motor turns: chain C of Du et al. (2024)."""
cimport cython
from libc.math cimport M_PI, atan2, fabs, hypot, remainder

from pmctl._ext.body cimport Base, Body, StrutLoad, as_body, rod_load
from pmctl._ext.jet cimport Jet, advanced, fixed
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.limbs.swivel cimport Swivel, out_of_plane, swivel
from pmctl._ext.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, norm, scale, sub, zero


cdef struct Side:  # the crank or the rocker, in plane coordinates
    Vec3 pivot
    double length
    Vec3 corner    # its joint on the coupler, from the attachment, with the coupler at angle 0
    Body body
    Body rod       # of the coupler, from that joint to the attachment


cdef struct Arm:  # a side as it stands
    Vec3 corner
    Vec3 path      # of the corner, for a radian of the coupler
    Vec3 along     # unit, from the pivot
    double lever   # along . path
    double stretch


cdef Side _as_side(given) except *:
    height, length, (outward, along_axis), body, rod = given
    return Side(Vec3(0.0, 0.0, height), length, Vec3(outward, 0.0, along_axis), as_body(body), as_body(rod))


cdef inline Vec3 _square(Vec3 a) noexcept nogil:
    """Turned by a right angle in the plane."""
    return Vec3(-a.z, 0.0, a.x)


cdef inline Vec3 _closure(const Side* side, Vec3 point) noexcept nogil:
    """(A, B, C) of A cos + B sin = C: the coupler's angles at which this side keeps its length."""
    cdef Vec3 reach = sub(point, side.pivot)
    return Vec3(
        dot(reach, side.corner),
        dot(reach, _square(side.corner)),
        (side.length ** 2 - dot(reach, reach) - dot(side.corner, side.corner)) / 2,
    )


@cython.final
cdef class FourBar(Limb):
    """The attachment is a corner of the coupler. It can only move on the surface that the coupler curve
    sweeps about the axis: one constraint.

    A side is (its pivot's height on the axis, its length, its corner, its body, the coupler's rod there).
    The first q is the attachment's bearing about `axis`, from `zero_direction`. The second is the crank's
    angle from -axis, towards the attachment. `branch` is the sign of the turn from coupler to rocker.
    """

    cdef Vec3 pivot, axis, zero_direction
    cdef Side[2] sides
    cdef double[2] mid_travel
    cdef double branch
    cdef Body coupler

    def __init__(self, name, actuators, attachment, *, pivot, axis, zero_direction, mid_travel, crank, rocker,
                 coupler, branch):
        self.sides[0], self.sides[1] = _as_side(crank), _as_side(rocker)
        super().__init__(name, actuators, attachment, [self.sides[0].length] * 2)
        self.pivot, self.axis = as_vector(pivot), as_vector(axis)
        self.zero_direction = as_vector(zero_direction)
        self.mid_travel, self.branch, self.coupler = list(mid_travel), branch, as_body(coupler)
        self.constraint_count = 1

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        cdef Swivel plane = swivel(self.pivot, self.axis, point[0])
        cdef Jet S = plane.point

        # Both sides' closures are linear in the cosine and sine of the coupler's angle, so there is no root
        # to choose. They fail to tell it only at a double point of the curve.
        cdef Vec3 first = _closure(&self.sides[0], S.p), second = _closure(&self.sides[1], S.p)
        cdef Vec3 cramer = cross(first, second)
        cdef double size = hypot(cramer.x, cramer.y) * (-1.0 if cramer.z > 0.0 else 1.0)
        cdef double cosine = cramer.x / size, sine = cramer.y / size

        cdef Arm[2] arms
        cdef Arm* arm
        cdef int k
        for k in range(2):
            arm = &arms[k]
            arm.corner = add_scaled(scale(cosine, self.sides[k].corner), sine, _square(self.sides[k].corner))
            arm.path, arm.along = _square(arm.corner), sub(add(S.p, arm.corner), self.sides[k].pivot)
            arm.stretch = norm(arm.along) - self.sides[k].length
            arm.along = scale(1.0 / norm(arm.along), arm.along)
            arm.lever = dot(arm.along, arm.path)

        # Two stretches must stay zero. The coupler's turn can undo one blend of them; the other is the gap.
        cdef double a = arms[0].lever, b = arms[1].lever, weight = -1.0 / (a * a + b * b)
        cdef Vec3 turn_gradient = scale(weight, add_scaled(scale(a, arms[0].along), b, arms[1].along))
        cdef Vec3 normal = add_scaled(scale(b, arms[0].along), -a, arms[1].along)
        cdef double unit = 1.0 / norm(normal), rate = dot(turn_gradient, S.v)
        cdef Jet[2] corners
        cdef double[2] surge
        for k in range(2):
            corners[k] = Jet(
                add(S.p, arms[k].corner),
                add_scaled(S.v, rate, arms[k].path),
                add_scaled(S.a, -rate * rate, arms[k].corner),
            )
            surge[k] = dot(arms[k].along, corners[k].a)
            surge[k] += dot(corners[k].v, corners[k].v) / self.sides[k].length
        for k in range(2):
            corners[k].a = add_scaled(corners[k].a, weight * (a * surge[0] + b * surge[1]), arms[k].path)

        # Singular on the axis, at a double point, at the instant centre, or with the rocker in line.
        cdef Vec3 coupler = sub(arms[1].corner, arms[0].corner)
        out.shortfall = 0.0
        out.margin = min(
            plane.radius / norm(arms[0].corner),
            fabs(cramer.z) / (hypot(first.x, first.y) * hypot(second.x, second.y)),
            norm(normal) / hypot(a, b),
            self.branch * dot(_square(coupler), arms[1].along) / norm(coupler),
        )
        if not (plane.radius > 0.0 and size != 0.0):
            return False

        cdef Jet outward = plane.outward
        cdef Vec3 around = cross(self.axis, outward.p)
        cdef double bearing = atan2(dot(around, self.zero_direction), -dot(outward.p, self.zero_direction))
        out.motions[0] = ActuatorMotion(
            self._near_travel(0, bearing),
            dot(around, outward.v),
            dot(around, outward.a),
            scale(-1.0 / plane.radius, around),
        )
        cdef Vec3 tangent = scale(-1.0 / self.sides[0].length, _square(arms[0].along))
        out.motions[1] = ActuatorMotion(
            self._near_travel(1, atan2(-arms[0].along.x, -arms[0].along.z)),
            dot(tangent, corners[0].v),
            dot(tangent, corners[0].a),
            self._in_space(&plane, add_scaled(tangent, dot(tangent, arms[0].path), turn_gradient)),
        )
        out.motions[2] = ActuatorMotion(
            unit * (b * arms[0].stretch - a * arms[1].stretch),
            unit * dot(normal, S.v),
            unit * (b * surge[0] - a * surge[1]),
            self._in_space(&plane, scale(unit, normal)),
        )
        if base != NULL:
            out.force = self._force(base, point[0], &plane, arms, corners, turn_gradient, around)
        return True

    cdef Vec3 _force(self, Base* base, Jet point, const Swivel* plane, const Arm* arms, const Jet* corners,
                     Vec3 turn_gradient, Vec3 around) noexcept nogil:
        """Five rods load the coupler's three corners, which shift, turn and swivel with the attachment."""
        cdef Jet[2] at
        cdef int k
        for k in range(2):
            at[k] = advanced(fixed(self.pivot), 1.0, out_of_plane(corners[k], plane.outward, self.axis))
        cdef StrutLoad between = rod_load(
            base, &self.coupler, at[0], at[1], norm(sub(arms[1].corner, arms[0].corner))
        )

        cdef const Side* side
        cdef StrutLoad rod
        cdef Vec3 total = zero(), force
        cdef Jet pivot
        for k in range(2):
            side = &self.sides[k]
            pivot = fixed(add_scaled(self.pivot, side.pivot.z, self.axis))
            rod = rod_load(base, &side.rod, at[k], point, norm(side.corner))
            force = rod_load(base, &side.body, pivot, at[k], side.length).head
            force = add(add(force, rod.foot), between.head if k else between.foot)
            total = add(total, add(force, rod.head))
            total = add_scaled(total, -arms[k].corner.x / plane.radius * dot(force, around), around)
            total = add_scaled(
                total, dot(force, self._in_space(plane, arms[k].path)), self._in_space(plane, turn_gradient)
            )
        return total

    cdef inline Vec3 _in_space(self, const Swivel* plane, Vec3 planar) noexcept nogil:
        return add_scaled(scale(planar.x, plane.outward.p), planar.z, self.axis)

    cdef inline double _near_travel(self, int k, double angle) noexcept nogil:
        return self.mid_travel[k] + remainder(angle - self.mid_travel[k], 2.0 * M_PI)
