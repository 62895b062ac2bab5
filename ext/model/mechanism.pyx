"""The kernels as Python sees them: arrays in, new arrays out, and errors in words."""
cimport cython
from libc.string cimport memcpy

from pmctl._ext.math.body cimport Base, Wrench
from pmctl._ext.math.frame cimport Frame
from pmctl._ext.math.vector cimport Vec3, sub, zero
from pmctl._ext.model.arguments cimport Column
from pmctl._ext.model.assembly_mode cimport AssemblyMode
from pmctl._ext.model.batch cimport run_batch
from pmctl._ext.model.module cimport MASSLESS, MISFIT, NO_POSE, OK, UNREACHABLE, Evaluation, Module, Outcome
from pmctl._ext.model.tip cimport angles_of, find_tip

import numpy as np

from pmctl._errors import KinematicsError
from pmctl._pickles import reduced

cdef tuple WRENCH = ("fx", "fy", "fz", "mx", "my", "mz")
cdef tuple BASE_MOTION = ("ax", "ay", "az", "wx", "wy", "wz", "dwx", "dwy", "dwz")
cdef double MAX_DISAGREEMENT = 1e-4  # m, between redundant actuators


@cython.final
cdef class Mechanism:
    """The kinematics and rigid-body dynamics of a rig. Get one from `Rig.mechanism`.

    All values are in SI units. The rig has n pose coordinates and m actuators. The shapes given here are for
    one sample. Every method also takes a batch along a first axis, and then returns a batch.

    The methods share these arguments:

    - `pose`, shape (n,): the coordinates that `pose_names` lists, in m and rad.
    - `velocity` and `acceleration`, shape (n,): the time derivatives of the pose. They are not a twist.
    - `q`, shape (m,): the actuator positions, in m or rad.
    - `tau`, shape (m,): the actuator forces, in N or N m, positive in the direction of increasing q.
    - `wrench`, shape (6,): the force and moment that the environment applies to the tip, at its origin, in
      base axes. None means zero. The tip is the platform, or the top platform of a stack.

    Rotor inertia and friction are not included. No method returns NaN. Instead, it raises an exception:

    Raises:
        InputError: An argument has the wrong shape, or is not finite.
        KinematicsError: The pose is out of reach, or a singularity leaves no finite result.
    """

    def __init__(self, Model model not None, pose_names, actuator_names):
        self.model = model
        self.assembly = Assembly(model)
        self.simd = BatchDynamics(model) if BatchDynamics.suits(model) else None
        self.pose_names = tuple(pose_names)
        self.actuator_names = tuple(actuator_names)

    def __reduce__(self):
        return reduced(self, self.model, self.pose_names, self.actuator_names)

    def __repr__(self):
        return f"<Mechanism: ({', '.join(self.pose_names)}) driven by ({', '.join(self.actuator_names)})>"

    @property
    def home(self):
        """The home pose, shape (n,). It defines the working assembly mode."""
        return np.array([self.assembly.home[k] for k in range(self.model.dof)])

    def inverse_kinematics(self, pose):
        """Return the actuator positions q, shape (m,). The travel limits are not checked."""
        cdef Batch batch = Batch().input("pose", pose, self.pose_names)
        q = batch.output(1, self.model.actuators, 1)
        self._apply(_inverse_kinematics, batch)
        return q

    def forward_kinematics(self, q, guess=None):
        """Return the pose in the working assembly mode, shape (n,). A `guess` near that pose saves time.

        Raises:
            KinematicsError: No such pose matches `q`, or redundant actuators disagree by more than 0.1 mm.
        """
        cdef Batch batch = Batch().input("q", q, self.actuator_names)
        pose = batch.optional("guess", guess, self.pose_names).output(1, self.model.dof, 1)
        self._apply(_forward_kinematics, batch)
        return pose

    def jacobian(self, pose):
        """Return the Jacobian J = dq/dpose, shape (m, n)."""
        cdef Batch batch = Batch().input("pose", pose, self.pose_names)
        jacobian = batch.output(2, self.model.actuators, self.model.dof)
        self._apply(_jacobian, batch)
        return jacobian

    def singularity_margin(self, pose):
        """Return the singularity margin, a number that is 1 at best and 0 at a singularity.

        It is negative if the pose and the home pose are on opposite sides of a singularity.
        """
        cdef Batch batch = Batch().input("pose", pose, self.pose_names)
        margin = batch.output(0, 1, 1)
        self._apply(_singularity_margin, batch)
        return margin[()]

    def actuator_motion(self, pose, velocity, acceleration):
        """Return the actuators' positions, velocities and accelerations (q, qd, qdd), each of shape (m,)."""
        cdef Batch batch = self._state(pose, velocity).input("acceleration", acceleration, self.pose_names)
        motion = tuple([batch.output(1, self.model.actuators, 1) for _ in range(3)])
        self._apply(_actuator_motion, batch)
        return motion

    def inverse_dynamics(self, pose, velocity, acceleration, wrench=None):
        """Return the actuator forces tau, shape (m,). With redundant actuators, they have the least norm."""
        cdef Batch batch = self._state(pose, velocity).input("acceleration", acceleration, self.pose_names)
        tau = batch.optional("wrench", wrench, WRENCH).output(1, self.model.actuators, 1)
        self._apply(_inverse_dynamics, batch)
        return tau

    def forward_dynamics(self, pose, velocity, tau, wrench=None):
        """Return the acceleration of the pose coordinates, shape (n,)."""
        cdef Batch batch = self._state(pose, velocity).input("tau", tau, self.actuator_names)
        acceleration = batch.optional("wrench", wrench, WRENCH).output(1, self.model.dof, 1)
        batch.scratch(self.model.dof * self.model.dof)
        self._apply(_forward_dynamics, batch)
        return acceleration

    def mass_matrix(self, pose):
        """Return M, shape (n, n), in the equation M acceleration + C velocity + G = J^T tau."""
        cdef Batch batch = Batch().input("pose", pose, self.pose_names)
        mass = batch.output(2, self.model.dof, self.model.dof)
        self._apply(_mass_matrix, batch)
        return mass

    def coriolis_matrix(self, pose, velocity):
        """Return C, shape (n, n), in the equation of `mass_matrix`. dM/dt - 2 C is skew-symmetric."""
        cdef Batch batch = self._state(pose, velocity)
        coriolis = batch.output(2, self.model.dof, self.model.dof)
        self._apply(_coriolis_matrix, batch)
        return coriolis

    def gravity_vector(self, pose):
        """Return G, shape (n,), in the equation of `mass_matrix`."""
        cdef Batch batch = Batch().input("pose", pose, self.pose_names)
        gravity = batch.output(1, self.model.dof, 1)
        self._apply(_gravity_vector, batch)
        return gravity

    def tip_pose(self, pose):
        """Return the tip's (x, y, z, alpha, beta, gamma), with the rotation Rx(alpha) Ry(beta) Rz(gamma)."""
        still = np.zeros(self.model.dof)
        return self.tip_motion(pose, still, still)[0]

    def tip_motion(self, pose, velocity, acceleration):
        """Return the tip's pose, its twist and the twist's time derivative, each of shape (6,).

        The twist is the velocity of the tip's origin, followed by its angular velocity, in base axes.
        """
        cdef Batch batch = self._state(pose, velocity).input("acceleration", acceleration, self.pose_names)
        motion = tuple([batch.output(1, 6, 1) for _ in range(3)])
        self._apply(_tip_motion, batch)
        return motion

    def tip_jacobian(self, pose):
        """Return the matrix that maps `velocity` to the tip's twist, shape (6, n)."""
        cdef Batch batch = Batch().input("pose", pose, self.pose_names)
        jacobian = batch.output(2, 6, self.model.dof)
        self._apply(_tip_jacobian, batch)
        return jacobian

    def _on_moving_base(self, pose, velocity, acceleration, base):
        """The generalised force, and the wrench that the base must bear: one module's part in a stack.

        `base` is its linear acceleration, angular velocity and angular acceleration, in its own axes.
        """
        cdef Batch batch = self._state(pose, velocity).input("acceleration", acceleration, self.pose_names)
        force = batch.input("base", base, BASE_MOTION).output(1, self.model.dof, 1)
        carried = batch.output(1, 6, 1)
        self._apply(_on_moving_base, batch)
        return force, carried

    cdef Batch _state(self, pose, velocity):
        return Batch().input("pose", pose, self.pose_names).input("velocity", velocity, self.pose_names)

    cdef int _apply(self, Kernel kernel, Batch batch) except -1:
        cdef BatchDynamics simd = self.simd if kernel == _inverse_dynamics else None
        cdef Failure failure = run_batch(kernel, self.assembly, simd, batch)
        if failure.outcome != OK:
            raise self._error(failure, batch)
        return 0

    cdef object _error(self, Failure failure, Batch batch):
        cdef Outcome outcome = failure.outcome
        cdef const double* sample = batch.first.inputs[0].data + failure.index * batch.first.inputs[0].stride
        names = self.actuator_names if outcome in (NO_POSE, MISFIT) else self.pose_names
        at = ", ".join([f"{name} = {sample[k]:.6g}" for k, name in enumerate(names)])
        limb = self.model.limbs[failure.limb].name if outcome == UNREACHABLE else None
        if outcome == UNREACHABLE:
            reason = (
                f"limb {limb} is {1e3 * failure.shortfall:.3g} mm short of reaching the pose ({at}); "
                f"choose a pose nearer to home, in metres and radians"
            )
            if self.model.limbs[failure.limb].constraint_count and failure.shortfall < 1e-4:
                reason += ". If the limbs overconstrain the platform, give their geometry with more digits"
        elif outcome == NO_POSE:
            reason = (
                f"no pose in the working assembly mode fits ({at}): the residual stays at "
                f"{1e3 * failure.shortfall:.3g} mm; check the values' order, signs and units, or give a guess"
            )
        elif outcome == MISFIT:
            reason = (
                f"the redundant actuators ({at}) disagree: the best pose leaves a residual of "
                f"{1e3 * failure.shortfall:.3g} mm; check their zeros and the geometry"
            )
        elif outcome == MASSLESS:
            reason = f"some motion has no inertia at the pose ({at}); give the platform a mass and an inertia"
        else:
            reason = (
                f"there is no finite answer at the pose ({at}): it is singular, or an argument is far too "
                f"large; choose a pose with a singularity margin above zero"
            )
        return KinematicsError(reason, None if batch.single else failure.index, limb)


# The internal interface: these are functions, so that they are not among the public methods.

def modules_of(Mechanism mechanism not None):
    return mechanism.model.modules


def actuator_scale(Mechanism mechanism not None):
    """The characteristic lengths of the actuators: metres per unit of each position."""
    return np.array([mechanism.assembly.actuator_scale[i] for i in range(mechanism.model.actuators)])


def pose_scale(Mechanism mechanism not None):
    """The characteristic lengths of the pose: metres per unit of each coordinate."""
    return np.array([mechanism.assembly.pose_scale[k] for k in range(mechanism.model.dof)])


def margins_and_q(Mechanism mechanism not None, pose):
    """Each module's singularity margin, and q. A module that is out of reach has -2, and zeros."""
    cdef Batch batch = Batch().input("pose", pose, mechanism.pose_names)
    found = batch.output(1, mechanism.model.module_count, 1), batch.output(1, mechanism.model.actuators, 1)
    mechanism._apply(_margins_and_q, batch)
    return found


def weakest_limb(Mechanism mechanism not None, pose):
    """The name of the limb that sets the singularity margin at one pose; None if the Jacobian does."""
    cdef Batch batch = Batch().input("pose", pose, mechanism.pose_names)
    cdef Evaluation e
    if mechanism.model.kinematics(batch.first.inputs[0].data, NULL, &e) == OK:
        if mechanism.assembly.margin(&e) < e.limb_margin:
            return None
    return mechanism.model.limbs[e.limb].name


# One sample of each method: `x` are its arguments in order, and `y` its results.

cdef inline void _put(const Column* y, const double* values) noexcept nogil:
    memcpy(y.data, values, y.width * sizeof(double))


cdef Outcome _inverse_kinematics(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Outcome outcome = a.model.kinematics(x[0].data, NULL, e)
    _put(y, e.q)
    return outcome


cdef Outcome _forward_kinematics(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Outcome outcome = a.forward_kinematics(x[0].data, x[1].data, y.data, e)
    if outcome == OK and x[1].data and (e.shortfall > MAX_DISAGREEMENT or not a.contains(y.data, x[0].data)):
        outcome = a.forward_kinematics(x[0].data, NULL, y.data, e)
    return MISFIT if outcome == OK and e.shortfall > MAX_DISAGREEMENT else outcome


cdef Outcome _jacobian(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Outcome outcome = a.model.kinematics(x[0].data, NULL, e)
    a.model.full_jacobian(e, y.data)
    return outcome


cdef Outcome _singularity_margin(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Outcome outcome = a.model.kinematics(x[0].data, NULL, e)
    if outcome == OK:
        y.data[0] = a.margin(e)
    return outcome


cdef Outcome _actuator_motion(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Outcome outcome = a.model.evaluate(x[0].data, x[1].data, x[2].data, NULL, NULL, e)
    _put(&y[0], e.q)
    _put(&y[1], e.qd)
    _put(&y[2], e.qdd)
    return outcome


cdef Outcome _inverse_dynamics(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    return a.model.inverse_dynamics(x[0].data, x[1].data, x[2].data, x[3].data, e, y.data)


cdef Outcome _forward_dynamics(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Outcome outcome = a.model.bias(x[0].data, x[1].data, x[3].data, e)
    return a.model.accelerate(x[0].data, e, x[2].data, NULL, x[4].data, y.data) if outcome == OK else outcome


cdef Outcome _mass_matrix(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    return a.model.mass_matrix(x[0].data, e, y.data)


cdef Outcome _coriolis_matrix(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    return a.model.coriolis_matrix(x[0].data, x[1].data, e, y.data)


cdef Outcome _gravity_vector(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Outcome outcome = a.model.bias(x[0].data, NULL, NULL, e)
    _put(y, e.force)
    return outcome


cdef Outcome _tip_motion(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Frame tip
    cdef Outcome outcome = find_tip(a.model, x[0].data, x[1].data, x[2].data, e, &tip, NULL)
    (<Wrench*>y[0].data)[0] = Wrench(tip.origin.p, angles_of(&tip))
    (<Wrench*>y[1].data)[0] = Wrench(tip.origin.v, tip.omega)
    (<Wrench*>y[2].data)[0] = Wrench(tip.origin.a, tip.alpha)
    return outcome


cdef Outcome _tip_jacobian(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Frame tip
    return find_tip(a.model, x[0].data, NULL, NULL, e, &tip, y.data)


cdef Outcome _margins_and_q(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef double margin
    cdef int level, i, first
    for level in range(a.model.module_count):
        first = (<Module>a.model._modules[level]).first_coordinate
        margin = (<AssemblyMode>a._modes[level]).margin_at(x[0].data + first, e)
        y[0].data[level] = margin if margin >= -1.0 else -2.0
        first = (<Module>a.model._modules[level]).first_actuator
        for i in range(first, first + (<Module>a.model._modules[level]).actuators):
            y[1].data[i] = e.q[i] if margin >= -1.0 else 0.0
    return OK


cdef Outcome _on_moving_base(Assembly a, const Column* x, const Column* y, Evaluation* e) noexcept nogil:
    cdef Vec3* motion = <Vec3*>x[3].data
    cdef Base base = Base(sub(motion[0], a.model.gravity), True, motion[1], motion[2], Wrench(zero(), zero()))
    cdef Outcome outcome = a.model.evaluate(x[0].data, x[1].data, x[2].data, NULL, &base, e)
    _put(&y[0], e.force)
    _put(&y[1], <double*>&base.support)
    return outcome
