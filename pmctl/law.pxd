# What a compiled control law is written against. Releases only add to it. See docs/how-to/control-laws.md.

cdef struct Signals:  # SI units. The pointers are valid during the call.
    double t
    double dt                             # since the previous call, missed ticks included
    int actuators
    int dof

    # One value for each actuator.
    const double* q
    const double* qd
    const double* tau                     # measured
    const double* q_reference
    const double* qd_reference
    const double* feedforward             # the force that the model needs along the reference

    # One for each pose coordinate.
    const double* pose
    const double* velocity
    const double* pose_reference
    const double* velocity_reference
    const double* acceleration_reference

    const double* wrench                  # six values: the estimate
    const double* jacobian                # at `pose`: jacobian[i * dof + k] = dq[i] / dpose[k]

    void* _model
    bint (*_inverse_dynamics)(void*, const double*, const double*, const double*, double*) noexcept nogil


cdef class Law:
    cdef void reset(self) noexcept nogil
    cdef void control(self, const Signals* now, double* tau) noexcept nogil


cdef inline bint inverse_dynamics(const Signals* now, const double* pose, const double* velocity,
                                  const double* acceleration, double* tau) noexcept nogil:
    """The rigid-body model, with the payload. False if the pose is out of reach or singular."""
    return now._inverse_dynamics(now._model, pose, velocity, acceleration, tau)
