"""One platform and its limbs. A mechanism is one module, or several that stand on one another."""
from libc.math cimport sqrt

from pmctl._ext.body cimport no_load
from pmctl._ext.frame cimport carried_point, solid_load
from pmctl._ext.jet cimport Jet
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.vector cimport add, as_vector, cross, dot

MOST_LIMBS, MOST_COORDINATES = MAX_LIMBS, MAX_COORDINATES
cdef Row STILL = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]


cdef class Module:
    """`home` has all of the platform's coordinates. `origin` and `axes` (the columns of a rotation) place
    its base on the platform below.

    Its methods take its own part of the pose. NULL stands for a velocity or an acceleration of zero.
    """

    def __init__(self, Platform platform not None, limbs, home, origin, axes):
        self._arguments = (platform, limbs, home, origin, axes)
        self.platform, self.limbs, self.dof = platform, tuple(limbs), platform.dof
        self.limb_count = len(self.limbs)
        indices = sorted([index for limb in self.limbs for index in limb.actuators])
        self.first_actuator, self.actuators = indices[0], len(indices)
        if indices[-1] - indices[0] != self.actuators - 1 or self.actuators > MAX_AXES:
            raise ValueError(f"a module cannot have the actuators {indices}")
        if self.limb_count > MAX_LIMBS:
            raise ValueError(f"a module takes at most {MAX_LIMBS} limbs")

        cdef Limb each
        cdef double spread = 0.0
        for k, each in enumerate(self.limbs):
            self._limbs[k] = <void*>each
            spread += dot(each.attachment, each.attachment) * (each.actuator_count > 0)
            for index, lever in zip(each.actuators, each.levers):
                self.levers[index - self.first_actuator] = lever

        # An angle counts as the arc that it moves the attachments through.
        self.radius = sqrt(spread / sum([bool(limb.actuators) for limb in limbs])) if spread > 0.0 else 1.0
        for k, freedom in enumerate(platform.freedoms):
            self.home[k], self.arcs[k] = home[k], 1.0 if freedom < 3 else self.radius
        self.origin = as_vector(origin)
        for k in range(3):
            self.axes[k] = as_vector(axes[k])

    def __reduce__(self):
        return type(self), self._arguments

    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          Base* base, Evaluation* e, Stance* stance) noexcept nogil:
        """Fill in its actuators' part of `e`, and the stance. With `base` NULL it skips the dynamics."""
        return self.sweep(pose, velocity, acceleration, base, e, stance, NULL)

    cdef Outcome place(self, const double* pose, const double* velocity, const double* acceleration,
                       Evaluation* e, Stance* stance) noexcept nogil:
        """No more than the platform's frame and `project` need."""
        self.platform.place(
            pose, velocity if velocity else &STILL[0], acceleration if acceleration else &STILL[0],
            &stance.frame,
        )
        return OK

    cdef void project(self, const Stance* stance, Load load, double* out) noexcept nogil:
        """The generalised force of a load at the platform's origin."""
        self.platform.project(&stance.frame, load.force, load.moment, out)

    cdef Outcome sweep(self, const double* coordinates, const double* velocity, const double* acceleration,
                       Base* base, Evaluation* e, Stance* stance, Constraints* constraints) noexcept nogil:
        """The one walk over the limbs."""
        cdef Frame* frame = &stance.frame
        Module.place(self, coordinates, velocity, acceleration, e, stance)
        cdef Load needed = solid_load(&self.platform.solid, frame, base) if base else no_load()

        # Out to the limbs, along them, and back: three short loops let the processor overlap the limbs.
        cdef Vec3[MAX_LIMBS] arms
        cdef Jet[MAX_LIMBS] points
        cdef LimbState[MAX_LIMBS] states
        cdef int i, k, index
        for i in range(self.limb_count):
            arms[i] = arm_of(frame, (<Limb>self._limbs[i]).attachment)
            points[i] = carried_point(frame, arms[i])
        for i in range(self.limb_count if constraints else 0):
            states[i].platform, states[i].joints = frame, &constraints.joints[i][0]
        for i in range(self.limb_count):
            if not (<Limb>self._limbs[i]).follow(&points[i], base, &states[i]):
                e.limb, e.shortfall = self.first_limb + i, states[i].shortfall
                return UNREACHABLE

        cdef LimbState* state
        cdef ActuatorMotion* motion
        cdef Vec3 moment
        cdef double* row
        cdef int driven
        cdef bint grips
        for i in range(self.limb_count):
            state, driven = &states[i], (<Limb>self._limbs[i]).actuator_count
            grips = (<Limb>self._limbs[i]).is_chain
            if state.margin < e.limb_margin:
                e.limb, e.limb_margin = self.first_limb + i, state.margin
            for k in range(driven + (<Limb>self._limbs[i]).constraint_count):
                motion = &state.motions[k]
                if k < driven:
                    index = (<Limb>self._limbs[i]).actuator_index[k]
                    e.q[index], e.qd[index], e.qdd[index] = motion.q, motion.qd, motion.qdd
                    row = &e.rows[index][0]
                else:
                    row = _impose(constraints, self.first_limb + i, motion)
                moment = cross(arms[i], motion.gradient)
                if grips:
                    moment = add(moment, state.turning[k])
                self.platform.project(frame, motion.gradient, moment, row)
            if base:
                needed = Load(add(needed.force, state.force), add(needed.moment, cross(arms[i], state.force)))
                if grips:
                    needed.moment = add(needed.moment, state.moment)
        stance.needed = needed
        return OK


cdef inline double* _impose(Constraints* constraints, int limb, const ActuatorMotion* gap) noexcept nogil:
    """Add one, and return its row."""
    cdef int k = constraints.count
    constraints.count += 1
    constraints.limbs[k], constraints.gaps[k], constraints.surges[k] = limb, gap.q, gap.qdd
    return &constraints.rows[k][0]
