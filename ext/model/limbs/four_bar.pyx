"""A driven four-bar in a plane that a second motor turns: chain C of Du et al. (2024).

In the plane's coordinates (outward, 0, axis), S is the attachment and t is the coupler's angle. The crank and
the rocker each keep their length:

    |S + R(t) corner - pivot| = length

These two equations give t, and leave one constraint on S.
"""
cimport cython
from libc.math cimport copysign, fabs, sqrt

from pmctl._ext.math.angles cimport arctangent, wrapped
from pmctl._ext.math.body cimport Base, Body, StrutLoad, as_body, rod_load
from pmctl._ext.math.jet cimport Jet, advanced, fixed
from pmctl._ext.math.simd cimport Lanes, load_lane, vectorised
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, norm, scale, sub
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, run_kernel
from pmctl._ext.model.limbs.limb cimport Limb, LimbInput, LimbOutput
from pmctl._ext.model.limbs.swivel cimport Swivel, out_of_plane, swivel


cdef struct Side:  # the crank or the rocker, in plane coordinates
    Vec3 pivot
    double length
    Vec3 corner  # its joint on the coupler, from the attachment, with the coupler at angle 0
    Body body
    Body rod     # of the coupler, from that joint to the attachment


cdef struct Parameters:
    Vec3 pivot
    Vec3 axis
    Vec3 zero_direction
    Side crank
    Side rocker
    Body coupler
    double mid_bearing  # of the two travels
    double mid_angle
    double branch


cdef struct Arm:  # a side as it stands
    Vec3 corner
    Vec3 path           # of the corner, for a radian of the coupler
    Vec3 along          # unit, from the pivot
    double lever        # along . path
    double stretch
    Jet joint           # the corner, from the limb's pivot
    double stretch_acc  # the stretch's second derivative, but for the coupler's angular acceleration


cdef Side _as_side(given) except *:
    height, length, (outward, along_axis), body, rod = given
    return Side(Vec3(0.0, 0.0, height), length, Vec3(outward, 0.0, along_axis), as_body(body), as_body(rod))


cdef inline Vec3 _perpendicular(Vec3 a) noexcept nogil:
    """Turned by a right angle in the plane."""
    return Vec3(-a.z, 0.0, a.x)


cdef inline Vec3 _closure(const Side* side, Vec3 point) noexcept nogil:
    """(A, B, C) of A cos + B sin = C: the coupler's angles at which this side keeps its length."""
    cdef Vec3 reach = sub(point, side.pivot)
    return Vec3(
        dot(reach, side.corner),
        dot(reach, _perpendicular(side.corner)),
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

    def __init__(self, name, actuators, attachment, *, pivot, axis, zero_direction, mid_travel, crank, rocker,
                 coupler, branch):
        super().__init__(name, actuators, attachment, [_as_side(crank).length] * 2)
        (<Parameters*>self.storage_for(sizeof(Parameters)))[0] = Parameters(
            as_vector(pivot), as_vector(axis), as_vector(zero_direction), _as_side(crank), _as_side(rocker),
            as_body(coupler), mid_travel[0], mid_travel[1], branch,
        )
        self.constraint_count = 1

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        _run(given, out)


cdef vectorised _run(const LimbInput* given, LimbOutput* out) noexcept nogil:
    run_kernel(_kernel, 3, given, out)


cdef inline void _kernel(const Lanes* parameters, int lane, Jet point, Base* base,
                         LimbState* out) noexcept nogil:
    cdef Parameters limb
    load_lane(&limb, sizeof(limb), parameters, lane)
    cdef Swivel plane = swivel(limb.pivot, limb.axis, point)
    cdef Jet S = plane.point

    # Both sides' closures are linear in the cosine and sine of the coupler's angle, so there is no root
    # to choose. They fail to tell it only at a double point of the curve.
    cdef Vec3 first = _closure(&limb.crank, S.p), second = _closure(&limb.rocker, S.p)
    cdef Vec3 cramer = cross(first, second)
    cdef Vec3 turn = scale(copysign(1.0, -cramer.z) / _hypot(cramer.x, cramer.y), cramer)
    cdef Arm crank = _place_side(&limb.crank, S.p, turn.x, turn.y)
    cdef Arm rocker = _place_side(&limb.rocker, S.p, turn.x, turn.y)

    # Two stretches must stay zero. The coupler's turn can undo one blend of them; the other is the gap.
    cdef double a = crank.lever, b = rocker.lever, weight = -1.0 / (a * a + b * b)
    cdef Vec3 turn_gradient = scale(weight, add_scaled(scale(a, crank.along), b, rocker.along))
    cdef Vec3 normal = add_scaled(scale(b, crank.along), -a, rocker.along)
    cdef double unit = 1.0 / norm(normal)
    _move_side(&limb.crank, &crank, S, dot(turn_gradient, S.v))
    _move_side(&limb.rocker, &rocker, S, dot(turn_gradient, S.v))
    cdef double turn_acceleration = weight * (a * crank.stretch_acc + b * rocker.stretch_acc)
    crank.joint.a = add_scaled(crank.joint.a, turn_acceleration, crank.path)
    rocker.joint.a = add_scaled(rocker.joint.a, turn_acceleration, rocker.path)

    # Singular on the axis, at a double point, at the instant centre, or with the rocker in line.
    cdef Vec3 coupler = sub(rocker.corner, crank.corner)
    out.shortfall = 0.0
    out.margin = min(
        plane.radius / norm(limb.crank.corner),
        fabs(cramer.z) / (_hypot(first.x, first.y) * _hypot(second.x, second.y)),
        norm(normal) * sqrt(-weight),
        limb.branch * dot(_perpendicular(coupler), rocker.along) / norm(coupler),
    )

    cdef Jet outward = plane.outward
    cdef Vec3 around = cross(limb.axis, outward.p)
    cdef double bearing = arctangent(dot(around, limb.zero_direction), -dot(outward.p, limb.zero_direction))
    out.motions[0] = ActuatorMotion(
        _near(limb.mid_bearing, bearing),
        dot(around, outward.v),
        dot(around, outward.a),
        scale(-1.0 / plane.radius, around),
    )
    cdef Vec3 tangent = scale(-1.0 / limb.crank.length, _perpendicular(crank.along))
    out.motions[1] = ActuatorMotion(
        _near(limb.mid_angle, arctangent(-crank.along.x, -crank.along.z)),
        dot(tangent, crank.joint.v),
        dot(tangent, crank.joint.a),
        _in_space(&limb, &plane, add_scaled(tangent, dot(tangent, crank.path), turn_gradient)),
    )
    out.motions[2] = ActuatorMotion(
        unit * (b * crank.stretch - a * rocker.stretch),
        unit * dot(normal, S.v),
        unit * (b * crank.stretch_acc - a * rocker.stretch_acc),
        _in_space(&limb, &plane, scale(unit, normal)),
    )

    # Five rods load the coupler's three corners.
    cdef Jet near = advanced(fixed(limb.pivot), 1.0, out_of_plane(crank.joint, outward, limb.axis))
    cdef Jet far = advanced(fixed(limb.pivot), 1.0, out_of_plane(rocker.joint, outward, limb.axis))
    cdef StrutLoad between = rod_load(base, &limb.coupler, near, far, norm(coupler))
    out.force = add(
        _force(&limb, &limb.crank, &crank, &plane, turn_gradient, base, point, near, between.foot),
        _force(&limb, &limb.rocker, &rocker, &plane, turn_gradient, base, point, far, between.head),
    )


cdef inline Arm _place_side(const Side* side, Vec3 point, double cosine, double sine) noexcept nogil:
    cdef Arm arm
    arm.corner = add_scaled(scale(cosine, side.corner), sine, _perpendicular(side.corner))
    arm.path, arm.along = _perpendicular(arm.corner), sub(add(point, arm.corner), side.pivot)
    arm.stretch = norm(arm.along) - side.length
    arm.along = scale(1.0 / norm(arm.along), arm.along)
    arm.lever = dot(arm.along, arm.path)
    return arm


cdef inline void _move_side(const Side* side, Arm* arm, Jet point, double rate) noexcept nogil:
    """With the coupler turning steadily at this rate."""
    arm.joint = Jet(
        add(point.p, arm.corner),
        add_scaled(point.v, rate, arm.path),
        add_scaled(point.a, -rate * rate, arm.corner),
    )
    arm.stretch_acc = dot(arm.along, arm.joint.a) + dot(arm.joint.v, arm.joint.v) * (1.0 / side.length)


cdef inline Vec3 _force(const Parameters* limb, const Side* side, const Arm* arm, const Swivel* plane,
                        Vec3 turn_gradient, Base* base, Jet point, Jet corner, Vec3 force) noexcept nogil:
    """For a side's rods and a force on its corner, which shifts, turns and swivels with the attachment."""
    cdef Jet pivot = fixed(add_scaled(limb.pivot, side.pivot.z, limb.axis))
    cdef StrutLoad rod = rod_load(base, &side.rod, corner, point, norm(side.corner))
    force = add(add(force, rod.foot), rod_load(base, &side.body, pivot, corner, side.length).head)

    cdef Vec3 around = cross(limb.axis, plane.outward.p)
    cdef double swivelling = arm.corner.x * dot(force, around) * (-1.0 / plane.radius)
    cdef double turning = dot(force, _in_space(limb, plane, arm.path))
    force = add_scaled(add(force, rod.head), swivelling, around)
    return add_scaled(force, turning, _in_space(limb, plane, turn_gradient))


cdef inline Vec3 _in_space(const Parameters* limb, const Swivel* plane, Vec3 planar) noexcept nogil:
    return add_scaled(scale(planar.x, plane.outward.p), planar.z, limb.axis)


cdef inline double _near(double mid_travel, double angle) noexcept nogil:
    return mid_travel + wrapped(angle - mid_travel)


cdef inline double _hypot(double x, double y) noexcept nogil:
    return sqrt(x * x + y * y)
