"""Control laws. All share each actuator's kp and kd, so their errors can be compared."""
cimport cython

from pmctl._bridge.axes cimport own_force, servo_force
from pmctl._ext.linalg cimport Row
from pmctl._ext.model cimport OK, Evaluation


cdef class ControlLaw:
    """`fallback` is the law that brings the rig to rest after a fault. It must not rely on feedback."""

    def __init__(self, Model model not None, Axes axes not None):
        self.model, self.axes = model, axes
        self.fallback = self

    cdef bint command(self, Cycle* cycle) noexcept nogil:
        """Set the command's `tau` and `servo`; its setpoints are already there. False if the model fails."""
        return False


@cython.final
cdef class PD(ControlLaw):
    """The drives servo to the setpoints, with no model."""

    cdef bint command(self, Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            cycle.command.tau[i] = 0.0
        cycle.command.servo = True
        return True


@cython.final
cdef class Feedforward(ControlLaw):
    """The drives servo to the setpoints, and add the force that the model needs along the reference."""

    cdef bint command(self, Cycle* cycle) noexcept nogil:
        cycle.command.servo = True
        return _model_force(self, cycle.ahead.pose, cycle.ahead.velocity, cycle)


@cython.final
cdef class ComputedTorque(ControlLaw):
    """The host closes the loop, and the drives only apply force.

    tau solves J^T tau = M(x) a + C(x, v) v + G(x) on the measured x and v, where
    a = a_reference + M^-1 J^T (kp e + kd e'): the gains keep their units of force.
    """

    def __init__(self, Model model not None, Axes axes not None):
        super().__init__(model, axes)
        self.fallback = Feedforward(model, axes)

    cdef bint command(self, Cycle* cycle) noexcept nogil:
        # Until the force acts, the measured state will have moved on as the reference does.
        cdef Row pose, velocity
        cdef int i, k
        for k in range(self.model.dof):
            pose[k] = cycle.pose[k] + cycle.ahead.pose[k] - cycle.reference.pose[k]
            velocity[k] = cycle.velocity[k] + cycle.ahead.velocity[k] - cycle.reference.velocity[k]
        if not _model_force(self, pose, velocity, cycle):
            return False
        for i in range(self.axes.count):
            cycle.command.tau[i] += servo_force(
                &self.axes.each[i],
                cycle.q_reference[i] - cycle.feedback.q[i],
                cycle.qd_reference[i] - cycle.feedback.qd[i],
            )
        cycle.command.servo = False
        return True


cdef bint _model_force(ControlLaw law, const double* pose, const double* velocity,
                       Cycle* cycle) noexcept nogil:
    """Inverse dynamics plus rotors and friction.

    Friction takes the setpoint's speed: on the measured one it would amplify noise and undamp the rig.
    """
    cdef Evaluation e
    cdef int i
    cdef double* tau = cycle.command.tau
    if law.model.inverse_dynamics(pose, velocity, cycle.ahead.acceleration, NULL, &e, tau) != OK:
        return False
    for i in range(law.axes.count):
        tau[i] += own_force(&law.axes.each[i], cycle.command.qd[i], e.qdd[i])
    return True


LAWS = {"feedforward": Feedforward, "computed-torque": ComputedTorque, "pd": PD}
