"""The built-in control laws. x, v and a are the pose and its derivatives, and e = q_reference - q.

All but `impedance` use each actuator's kp and kd, so their tracking errors can be compared. The model-based
laws also compensate for rotor inertia, friction and the expected wrench.
"""
cimport cython

from pmctl._bridge.axes cimport MAX_AXES, rotor_and_friction, servo_force
from pmctl._ext.math.linalg cimport inner
from pmctl._ext.model.mechanism cimport Mechanism
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.realtime.seqlock cimport RampedParameter

cdef double RAMP_TIME = 0.25  # s, to new gains


cdef class ControlLaw:
    """`fallback` is the law for starting, and for stopping after a fault. It must not rely on feedback.

    A law that `is_compliant` lets the rig deviate further from its reference than the drives' servos would.
    """

    def __init__(self, Mechanism mechanism not None, Axes axes not None):
        self.model, self.axes, self.fallback = mechanism.model, axes, self

    cdef void restart(self, const Cycle* cycle) noexcept nogil:
        """Before its first cycle, and the first after each reset."""

    cdef void adapt(self, const Cycle* cycle, double* rest) noexcept nogil:
        """Before the reference is sampled. `rest` is the pose being held, or NULL on a move."""

    cdef void find_errors(self, const Cycle* cycle, double* errors) noexcept nogil:
        """Each actuator's following error."""
        cdef int i
        for i in range(self.axes.count):
            errors[i] = cycle.q_reference[i] - cycle.feedback.q[i]

    cdef LawStatus command(self, Cycle* cycle) noexcept nogil:
        """Set the command's `tau` and `servo`; its setpoints are already there."""
        return FAILED


@cython.final
cdef class PD(ControlLaw):
    """tau = kp e + kd e', computed in the drives, with no model."""

    cdef LawStatus command(self, Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            cycle.command.tau[i] = 0.0
        cycle.command.servo = True
        return COMPUTED


@cython.final
cdef class Feedforward(ControlLaw):
    """tau = tau_ff + kp e + kd e', where J^T tau_ff = M a + C v + G along the reference.

    The drives compute the feedback terms.
    """

    cdef LawStatus command(self, Cycle* cycle) noexcept nogil:
        cycle.command.servo = True
        return _model_force(self, cycle.ahead.pose, cycle.ahead.velocity, cycle)


cdef class ComputedTorque(ControlLaw):
    """The host closes the loop, and the drives only apply force.

    tau solves J^T tau = M(x) a + C(x, v) v + G(x) on the measured x and v, where
    a = a_reference + M^-1 J^T (kp e + kd e'): the gains keep their units of force.
    """

    def __init__(self, mechanism, axes):
        super().__init__(mechanism, axes)
        self.fallback = Feedforward(mechanism, axes)

    cdef LawStatus command(self, Cycle* cycle) noexcept nogil:
        cdef LawStatus status = _model_force_as_measured(self, cycle)
        cdef int i
        for i in range(self.axes.count):
            cycle.command.tau[i] += servo_force(
                &self.axes.each[i],
                cycle.q_reference[i] - cycle.feedback.q[i],
                cycle.qd_reference[i] - cycle.feedback.qd[i],
            )
        return status


@cython.final
cdef class Impedance(ControlLaw):
    """A spring and a damper on each pose coordinate, with the rig's own inertia:

    J^T tau = M(x) a_reference + C(x, v) v + G(x) + K (x_reference - x) + D (v_reference - v)

    `servo_stiffness` is what the drives' own gains would give. Where K is zero, the pose that is held goes
    along with the platform, so that nothing snaps back when K returns.
    """

    cdef RampedParameter gains
    cdef double[MAX_AXES] servo_stiffness

    def __init__(self, mechanism, axes, stiffness, damping, servo_stiffness):
        super().__init__(mechanism, axes)
        self.fallback, self.is_compliant = Feedforward(mechanism, axes), True
        self.gains = RampedParameter([*stiffness, *damping], RAMP_TIME)
        for k in range(self.model.dof):
            self.servo_stiffness[k] = servo_stiffness[k]

    def set(self, stiffness, damping):
        self.gains.set([*stiffness, *damping])

    cdef void adapt(self, const Cycle* cycle, double* rest) noexcept nogil:
        cdef double* stiffness = self.gains.value
        cdef int k
        self.gains.advance(cycle.dt)
        for k in range(self.model.dof):
            if rest and not stiffness[k]:
                rest[k] = cycle.pose[k]

    cdef void find_errors(self, const Cycle* cycle, double* errors) noexcept nogil:
        """Each coordinate's error counts in proportion to its stiffness, so the limit is a force."""
        cdef double[MAX_AXES * MAX_AXES] jacobian
        cdef double[MAX_AXES] scaled
        cdef int i, k, dof = self.model.dof
        for k in range(dof):
            scaled[k] = cycle.reference.pose[k] - cycle.pose[k]
            scaled[k] *= min(1.0, self.gains.value[k] / self.servo_stiffness[k])
        self.model.full_jacobian(&cycle.measured, jacobian)
        for i in range(self.axes.count):
            errors[i] = inner(&jacobian[i * dof], scaled, dof)

    cdef LawStatus command(self, Cycle* cycle) noexcept nogil:
        cdef double* stiffness = self.gains.value
        cdef double* damping = stiffness + self.model.dof
        cdef double[MAX_AXES] force, tau
        cdef int i, k
        for k in range(self.model.dof):
            force[k] = stiffness[k] * (cycle.reference.pose[k] - cycle.pose[k])
            force[k] += damping[k] * (cycle.reference.velocity[k] - cycle.velocity[k])
        if not self.model.actuator_forces(&cycle.measured, force, tau):
            return NO_SOLUTION
        cdef LawStatus status = _model_force_as_measured(self, cycle)
        for i in range(self.axes.count):
            cycle.command.tau[i] += tau[i]
        return status


cdef LawStatus _model_force_as_measured(ControlLaw law, Cycle* cycle) noexcept nogil:
    # Until the force acts, the measured state will have moved on as the reference does.
    cdef double[MAX_AXES] pose, velocity
    cdef int k
    for k in range(law.model.dof):
        pose[k] = cycle.pose[k] + cycle.ahead.pose[k] - cycle.reference.pose[k]
        velocity[k] = cycle.velocity[k] + cycle.ahead.velocity[k] - cycle.reference.velocity[k]
    cycle.command.servo = False
    return _model_force(law, pose, velocity, cycle)


cdef LawStatus _model_force(ControlLaw law, const double* pose, const double* velocity,
                            Cycle* cycle) noexcept nogil:
    """Inverse dynamics plus rotors and friction.

    Friction takes the setpoint's speed: on the measured one it would amplify noise and undamp the rig.
    """
    cdef Evaluation e
    cdef int i
    cdef double* tau = cycle.command.tau
    if law.model.inverse_dynamics(
        pose, velocity, cycle.ahead.acceleration, cycle.expected_wrench, &e, tau
    ) != OK:
        return NO_SOLUTION
    for i in range(law.axes.count):
        tau[i] += rotor_and_friction(&law.axes.each[i], cycle.command.qd[i], e.qdd[i])
        cycle.feedforward[i] = tau[i]
    return COMPUTED
