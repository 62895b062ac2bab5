# A moving rigid body: where its points go, how a joint carries it, and the load that it needs.
from libc.math cimport cos, sin

from pmctl._ext.math.body cimport Base, Load, applied_at, mass_force
from pmctl._ext.math.jet cimport Jet, fixed
from pmctl._ext.math.vector cimport (
    Vec3, add, add_scaled, as_vector, cross, dot, scale, times, transposed_times, zero,
)


cdef struct Frame:  # its motion relative to the base, in base axes
    Jet origin
    Vec3 rotation[3]  # columns
    Vec3 omega
    Vec3 alpha
    Vec3 pitch_axis   # of a platform: its y axis before the last turn


cdef struct Solid:  # in a frame's own axes
    double mass
    Vec3 center
    Vec3 inertia[3]   # about the centre


cdef struct Joint:  # with one freedom, as drawn: there the frames on both sides of it are the base's
    bint slides
    Vec3 axis
    Vec3 point
    double drawn      # its coordinate there


cdef inline Solid as_solid(mass, center, inertia) except *:
    cdef Solid solid
    solid.mass, solid.center = mass, as_vector(center)
    for k in range(3):
        solid.inertia[k] = as_vector(inertia[k])
    return solid


cdef inline Joint as_joint(freedom) except *:
    return Joint(freedom.slides, as_vector(freedom.axis), as_vector(freedom.point), freedom.drawn)


cdef inline void set_resting(Frame* frame) noexcept nogil:
    cdef int k
    frame.origin, frame.omega, frame.alpha = fixed(zero()), zero(), zero()
    for k in range(3):
        frame.rotation[k] = Vec3(k == 0, k == 1, k == 2)


cdef inline Vec3 arm_of(const Frame* frame, Vec3 point) noexcept nogil:
    return times(frame.rotation, point)


cdef inline Jet carried_arm(const Frame* frame, Vec3 arm) noexcept nogil:
    cdef Vec3 swept = cross(frame.omega, arm)
    return Jet(arm, swept, add(cross(frame.alpha, arm), cross(frame.omega, swept)))


cdef inline Jet carried_point(const Frame* frame, Vec3 arm) noexcept nogil:
    """The motion of the body's point at `arm` from its origin, in base axes."""
    cdef Jet own = carried_arm(frame, arm)
    return Jet(add(frame.origin.p, arm), add(frame.origin.v, own.v), add(frame.origin.a, own.a))


cdef inline void carry(const Frame* before, const Joint* joint, double position, double rate,
                       double acceleration, Frame* after) noexcept nogil:
    """The frame beyond a joint."""
    cdef Vec3 axis = arm_of(before, joint.axis), swept = cross(before.omega, axis)
    cdef double travel = position - joint.drawn
    after[0] = before[0]
    if joint.slides:
        after.origin = carried_point(before, scale(travel, axis))
        after.origin.v = add_scaled(after.origin.v, rate, axis)
        after.origin.a = add_scaled(add_scaled(after.origin.a, acceleration, axis), 2.0 * rate, swept)
        return

    cdef double sine = sin(travel), cosine = cos(travel)
    cdef Vec3 column
    cdef int k
    for k in range(3):  # Rodrigues
        column = before.rotation[k]
        after.rotation[k] = add_scaled(scale(cosine, column), sine, cross(axis, column))
        after.rotation[k] = add_scaled(after.rotation[k], (1.0 - cosine) * dot(axis, column), axis)
    after.omega = add_scaled(before.omega, rate, axis)
    after.alpha = add_scaled(add_scaled(before.alpha, acceleration, axis), rate, swept)
    after.origin = carried_point(before, arm_of(before, joint.point))
    after.origin = carried_point(after, scale(-1.0, arm_of(after, joint.point)))


cdef inline Load screw_of(const Frame* frame, const Joint* joint) noexcept nogil:
    """For a unit rate of the joint: the velocity at the base's origin, and the angular velocity.

    It comes as a Load, since it pairs with one entry by entry. `frame` is that on either side.
    """
    cdef Vec3 axis = arm_of(frame, joint.axis)
    if joint.slides:
        return Load(axis, zero())
    return Load(cross(add(frame.origin.p, arm_of(frame, joint.point)), axis), axis)


cdef inline double power(Load screw, Load load) noexcept nogil:
    return dot(screw.force, load.force) + dot(screw.moment, load.moment)


cdef inline Load solid_load(const Solid* solid, const Frame* frame, Base* base) noexcept nogil:
    """What it needs to move with the frame, about the frame's origin."""
    cdef Vec3 arm = arm_of(frame, solid.center)
    cdef Vec3 force = mass_force(base, solid.mass, carried_point(frame, arm))

    # Euler's equation in its own axes: I alpha + omega x I omega.
    cdef Vec3 omega = frame.omega, alpha = frame.alpha
    if base.moving:
        omega, alpha = add(base.omega, omega), add(add(base.alpha, alpha), cross(base.omega, omega))
    omega, alpha = transposed_times(frame.rotation, omega), transposed_times(frame.rotation, alpha)
    cdef Vec3 moment = times(
        frame.rotation, add(times(solid.inertia, alpha), cross(omega, times(solid.inertia, omega)))
    )
    if base.moving:
        base.carried.moment = add(base.carried.moment, moment)
    return applied_at(arm, Load(force, moment))
