cimport cython
from libc.math cimport copysign, fabs, tanh

from pmctl._sizes cimport MAX_AXES


cdef struct Axis:  # an Actuator as the cycle reads it
    double ratio
    double zero
    double armature
    double coulomb
    double viscous
    double encoder_step
    double lowest
    double highest
    double max_speed
    double max_acceleration
    double max_force
    double continuous_force
    double max_following_error
    double kp
    double kd


@cython.final
cdef class Axes:
    cdef readonly int count
    cdef Axis[MAX_AXES] each


cdef inline double friction(const Axis* axis, double qd) noexcept nogil:
    # The Coulomb step is rounded off over 0.2 % of the top speed, so that it cannot chatter at rest.
    cdef double slip = qd / (0.002 * axis.max_speed)
    return axis.coulomb * (copysign(1.0, slip) if fabs(slip) > 19.0 else tanh(slip)) + axis.viscous * qd


cdef inline double rotor_and_friction(const Axis* axis, double qd, double qdd) noexcept nogil:
    """armature * qdd + friction(qd): the force that does not reach the mechanism."""
    return axis.armature * qdd + friction(axis, qd)


cdef inline double servo_force(const Axis* axis, double error, double rate_error) noexcept nogil:
    return axis.kp * error + axis.kd * rate_error


cdef inline double to_motor(const Axis* axis, double q) noexcept nogil:
    return axis.ratio * (q - axis.zero)


cdef inline double from_motor(const Axis* axis, double position) noexcept nogil:
    return axis.zero + position / axis.ratio


cdef inline double clamp(double value, double lowest, double highest) noexcept nogil:
    return lowest if value < lowest else highest if value > highest else value
