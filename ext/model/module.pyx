"""One platform and its limbs. A mechanism is one module, or several in series.

Each limb gives its actuators' motion, its rows of J = dq/dpose, and the wrench that its bodies need. The
module adds these wrenches to the platform's own. All vectors are in the axes of the module's base.
"""
from libc.math cimport fmax, isnan, sqrt

from pmctl._ext.math.simd cimport Lanes, total
from pmctl._ext.math.vector cimport as_vector, dot
from pmctl._ext.model.limbs.limb cimport (
    LOADS, MOVING_BASE, POSITIONS, RATES, SHORTFALL, Limb, LimbInput, LimbOutput, Motions,
)
from pmctl._ext.model.limbs.pack cimport LimbPack, evaluate_pack, pack_limbs

from pmctl._pickles import reduced

MOST_LIMBS, MOST_COORDINATES = MAX_LIMBS, MAX_COORDINATES


cdef class Module:
    """`home` has all of the platform's coordinates. `origin` and `axes` (the columns of a rotation) place
    its base on the platform below.

    Its methods take its own part of the pose. NULL stands for a velocity or an acceleration of zero.
    """

    def __init__(self, Platform platform not None, limbs, home, origin, axes):
        self._arguments = (platform, limbs, home, origin, axes)
        self.platform, self.limbs, self.dof = platform, tuple(limbs), platform.dof
        indices = sorted([index for limb in self.limbs for index in limb.actuators])
        self.first_actuator, self.actuators = indices[0], len(indices)
        if indices[-1] - indices[0] != self.actuators - 1 or self.actuators > MAX_AXES:
            raise ValueError(f"a module cannot have the actuators {indices}")
        if len(self.limbs) > MAX_LIMBS:
            raise ValueError(f"a module takes at most {MAX_LIMBS} limbs")

        self.packs = tuple(pack_limbs(self.limbs))
        self.pack_count = len(self.packs)
        for k, pack in enumerate(self.packs):
            self._packs[k] = <void*>pack

        cdef Limb each
        cdef double spread = 0.0
        for each in self.limbs:
            spread += dot(each.attachment, each.attachment) * (each.actuator_count > 0)
            for index, length in zip(each.actuators, each.actuator_scale):
                self.actuator_scale[index - self.first_actuator] = length

        # The characteristic length of an angle is the attachments' RMS radius.
        self.radius = sqrt(spread / sum([bool(limb.actuators) for limb in limbs])) if spread > 0.0 else 1.0
        for k, freedom in enumerate(platform.freedoms):
            self.home[k], self.pose_scale[k] = home[k], 1.0 if freedom < 3 else self.radius
        self.origin = as_vector(origin)
        for k in range(3):
            self.axes[k] = as_vector(axes[k])

    def __reduce__(self):
        return reduced(self, *self._arguments)

    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          Base* base, Evaluation* e, PlatformState* state) noexcept nogil:
        """Fill in its actuators' part of `e`, and `state`. With `base` NULL it skips the dynamics."""
        return self.evaluate_limbs(pose, velocity, acceleration, base, e, state, NULL)

    cdef Outcome place(self, const double* pose, const double* velocity, const double* acceleration,
                       Evaluation* e, PlatformState* state) noexcept nogil:
        """Fill in only the platform's frame, and what `project` needs."""
        self.platform.place(pose, velocity, acceleration, NULL, &state.frame, NULL)
        return OK

    cdef void project(self, const PlatformState* state, Wrench load, double* out) noexcept nogil:
        """The generalised force of a load at the platform's origin."""
        self.platform.project(&state.frame, load, out)

    cdef Outcome evaluate_limbs(self, const double* coordinates, const double* velocity,
                                const double* acceleration, Base* base, Evaluation* e, PlatformState* state,
                                Constraints* constraints) noexcept nogil:
        """Place the platform, evaluate each pack of limbs, and collect the results."""
        self.platform.place(coordinates, velocity, acceleration, base, &state.frame, &state.needed)
        cdef LimbInput given
        given.frame, given.base = &state.frame, base
        if base:
            given.task = MOVING_BASE if base.moving else LOADS
        else:
            given.task = RATES if velocity or acceleration else POSITIONS

        # All packs run before any result is read, so that the processor can overlap them.
        cdef LimbOutput[MAX_LIMBS] results
        cdef int g, first
        for g in range(self.pack_count):
            first = (<LimbPack>self._packs[g]).indices[0]
            given.joints = &constraints.joints[first][0] if constraints else NULL
            evaluate_pack(<LimbPack>self._packs[g], &given, &results[g])
        for g in range(self.pack_count):
            if not _collect_margins(self, <LimbPack>self._packs[g], &given, &results[g], e):
                return UNREACHABLE
            _collect_motions(self, <LimbPack>self._packs[g], &given, &results[g], e, constraints)
            if base:
                _add_loads(&state.needed, results[g].needed, (<LimbPack>self._packs[g]).count)
            if given.task == MOVING_BASE:
                _add_loads(&base.support, results[g].support, (<LimbPack>self._packs[g]).count)
        return OK


cdef inline bint _collect_margins(Module module, LimbPack pack, LimbInput* given, LimbOutput* results,
                                  Evaluation* e) noexcept nogil:
    """False if a limb is out of reach."""
    cdef int lane
    for lane in range(pack.count):
        if not results.margin[lane] >= e.limb_margin:
            e.limb = module.first_limb + pack.indices[lane]
            if isnan(results.margin[lane]):
                if not pack.first.is_chain:  # a chain has already reported it
                    given.task = SHORTFALL
                    evaluate_pack(pack, given, results)
                e.shortfall = fmax(0.0, results.shortfall[lane])
                return False
            e.limb_margin = results.margin[lane]
    return True


cdef inline void _collect_motions(Module module, LimbPack pack, const LimbInput* given,
                                  const LimbOutput* results, Evaluation* e,
                                  Constraints* constraints) noexcept nogil:
    cdef bint has_rates = given.task != POSITIONS
    cdef const Motions* motions
    cdef Lanes[6] rows
    cdef double* row
    cdef int k, j, lane, index
    cdef const double* columns[6]
    for j in range(6):
        columns[j] = &rows[module.platform._freedoms[j]][0]
    for k in range(pack.max_actuators + pack.first.constraint_count):
        motions = &results.motions[k]
        module.platform.project_limbs(given.frame, &motions.row[0], rows)
        for lane in range(pack.count):
            index = pack.actuators[k][lane]
            if k >= pack.max_actuators:
                index, constraints.count = constraints.count, constraints.count + 1
                constraints.limbs[index] = module.first_limb + pack.indices[lane]
                constraints.gaps[index] = motions.q[lane]
                constraints.accelerations[index] = motions.qdd[lane] if has_rates else 0.0
                row = &constraints.rows[index][0]
            elif index >= 0:
                e.q[index], row = motions.q[lane], &e.rows[index][0]
                e.qd[index] = motions.qd[lane] if has_rates else 0.0
                e.qdd[index] = motions.qdd[lane] if has_rates else 0.0
            else:
                continue
            for j in range(6):
                row[j] = columns[j][lane]


cdef inline void _add_loads(Wrench* to, const Lanes* loads, int count) noexcept nogil:
    cdef int k
    for k in range(6):
        (<double*>to)[k] += total(loads[k], count)
