# A moving rigid body: the motion of its points, the effect of a joint, and the Newton-Euler equations.
from libc.math cimport cos, sin

from pmctl._ext.math.body cimport Base, Wrench, mass_force, wrench_at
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


cdef struct RigidBody:  # in a frame's own axes
    double mass
    Vec3 center
    Vec3 inertia[3]  # about the centre


cdef struct Joint:  # one degree of freedom; in the drawn pose, the frames on both sides equal the base's
    bint slides
    Vec3 axis
    Vec3 point
    double drawn  # its coordinate there


cdef inline RigidBody as_rigid_body(mass, center, inertia) except *:
    cdef RigidBody solid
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


cdef inline Vec3 rotate(const Frame* frame, Vec3 point) noexcept nogil:
    """R p: from the frame's axes to base axes."""
    return times(frame.rotation, point)


cdef inline Jet vector_motion(const Frame* frame, Vec3 arm) noexcept nogil:
    """Of a vector r fixed in the body: r' = omega x r, and r'' = alpha x r + omega x r'."""
    cdef Vec3 swept = cross(frame.omega, arm)
    return Jet(arm, swept, add(cross(frame.alpha, arm), cross(frame.omega, swept)))


cdef inline Jet point_motion(const Frame* frame, Vec3 arm) noexcept nogil:
    """The motion of the body's point at `arm` from its origin, in base axes."""
    cdef Jet own = vector_motion(frame, arm)
    return Jet(add(frame.origin.p, arm), add(frame.origin.v, own.v), add(frame.origin.a, own.a))


cdef inline void apply_joint(const Frame* before, const Joint* joint, double position, double rate,
                             double acceleration, Frame* after) noexcept nogil:
    """The frame after a joint, from the frame before it."""
    cdef Vec3 axis = rotate(before, joint.axis), swept = cross(before.omega, axis)
    cdef double travel = position - joint.drawn
    after[0] = before[0]
    if joint.slides:
        after.origin = point_motion(before, scale(travel, axis))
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
    after.origin = point_motion(before, rotate(before, joint.point))
    after.origin = point_motion(after, scale(-1.0, rotate(after, joint.point)))


cdef inline Wrench joint_twist(const Frame* frame, const Joint* joint) noexcept nogil:
    """The twist for a unit rate of the joint: the velocity at the base's origin, and the angular velocity.

    It is stored as a Wrench, because `power` pairs the two entry by entry. `frame` may be on either side.
    """
    cdef Vec3 axis = rotate(frame, joint.axis)
    if joint.slides:
        return Wrench(axis, zero())
    return Wrench(cross(add(frame.origin.p, rotate(frame, joint.point)), axis), axis)


cdef inline double power(Wrench screw, Wrench load) noexcept nogil:
    return dot(screw.force, load.force) + dot(screw.moment, load.moment)


cdef inline Wrench newton_euler(const RigidBody* solid, const Frame* frame, Base* base) noexcept nogil:
    """The wrench that moves the body with the frame, about the frame's origin, in base axes:

        force = m (c'' - g),    moment = c x force + I alpha + omega x I omega
    """
    cdef Vec3 arm = rotate(frame, solid.center)
    cdef Vec3 force = mass_force(base, solid.mass, point_motion(frame, arm))

    # Euler's equation in its own axes: I alpha + omega x I omega.
    cdef Vec3 omega = frame.omega, alpha = frame.alpha
    if base.moving:
        omega, alpha = add(base.omega, omega), add(add(base.alpha, alpha), cross(base.omega, omega))
    omega, alpha = transposed_times(frame.rotation, omega), transposed_times(frame.rotation, alpha)
    cdef Vec3 moment = times(
        frame.rotation, add(times(solid.inertia, alpha), cross(omega, times(solid.inertia, omega)))
    )
    if base.moving:
        base.support.moment = add(base.support.moment, moment)
    return wrench_at(arm, Wrench(force, moment))
