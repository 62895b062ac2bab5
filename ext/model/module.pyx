"""One platform and its limbs. A mechanism is one module, or several that stand on one another."""
from libc.math cimport fmax, isnan, sqrt

from pmctl._ext.math.simd cimport Lanes, total
from pmctl._ext.math.vector cimport as_vector, dot
from pmctl._ext.model.limbs.limb cimport (
    LOADS, POSITIONS, RATES, RIDING, SHORTFALL, Limb, Motions, Query, Replies,
)
from pmctl._ext.model.limbs.pack cimport Gang, ask, gangs_of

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

        self.gangs = tuple(gangs_of(self.limbs))
        self.gang_count = len(self.gangs)
        for k, gang in enumerate(self.gangs):
            self._gangs[k] = <void*>gang

        cdef Limb each
        cdef double spread = 0.0
        for each in self.limbs:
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
        self.platform.place(pose, velocity, acceleration, NULL, &stance.frame, NULL)
        return OK

    cdef void project(self, const Stance* stance, Load load, double* out) noexcept nogil:
        """The generalised force of a load at the platform's origin."""
        self.platform.project(&stance.frame, load, out)

    cdef Outcome sweep(self, const double* coordinates, const double* velocity, const double* acceleration,
                       Base* base, Evaluation* e, Stance* stance, Constraints* constraints) noexcept nogil:
        """The walk over the limbs, a gang at a time."""
        self.platform.place(coordinates, velocity, acceleration, base, &stance.frame, &stance.needed)
        cdef Query query
        query.frame, query.base = &stance.frame, base
        if base:
            query.task = RIDING if base.moving else LOADS
        else:
            query.task = RATES if velocity or acceleration else POSITIONS

        # All are asked before any reply is read, so that the processor can overlap them.
        cdef Replies[MAX_LIMBS] replies
        cdef int g
        for g in range(self.gang_count):
            query.joints = &constraints.joints[(<Gang>self._gangs[g]).places[0]][0] if constraints else NULL
            ask(<Gang>self._gangs[g], &query, &replies[g])
        for g in range(self.gang_count):
            if not _note_margins(self, <Gang>self._gangs[g], &query, &replies[g], e):
                return UNREACHABLE
            _note_motions(self, <Gang>self._gangs[g], &query, &replies[g], e, constraints)
            if base:
                _add_loads(&stance.needed, replies[g].needed, (<Gang>self._gangs[g]).count)
            if query.task == RIDING:
                _add_loads(&base.carried, replies[g].carried, (<Gang>self._gangs[g]).count)
        return OK


cdef inline bint _note_margins(Module module, Gang gang, Query* query, Replies* replies,
                               Evaluation* e) noexcept nogil:
    """False if a limb is out of reach."""
    cdef int lane
    for lane in range(gang.count):
        if not replies.margin[lane] >= e.limb_margin:
            e.limb = module.first_limb + gang.places[lane]
            if isnan(replies.margin[lane]):
                if not gang.leader.is_chain:  # that has told already
                    query.task = SHORTFALL
                    ask(gang, query, replies)
                e.shortfall = fmax(0.0, replies.shortfall[lane])
                return False
            e.limb_margin = replies.margin[lane]
    return True


cdef inline void _note_motions(Module module, Gang gang, const Query* query, const Replies* replies,
                               Evaluation* e, Constraints* constraints) noexcept nogil:
    cdef bint has_rates = query.task != POSITIONS
    cdef const Motions* motions
    cdef Lanes[6] rows
    cdef double* row
    cdef int k, j, lane, index
    cdef const double* columns[6]
    for j in range(6):
        columns[j] = &rows[module.platform._freedoms[j]][0]
    for k in range(gang.most_actuators + gang.leader.constraint_count):
        motions = &replies.motions[k]
        module.platform.project_limbs(query.frame, &motions.row[0], rows)
        for lane in range(gang.count):
            index = gang.actuators[k][lane]
            if k >= gang.most_actuators:
                index, constraints.count = constraints.count, constraints.count + 1
                constraints.limbs[index] = module.first_limb + gang.places[lane]
                constraints.gaps[index] = motions.q[lane]
                constraints.surges[index] = motions.qdd[lane] if has_rates else 0.0
                row = &constraints.rows[index][0]
            elif index >= 0:
                e.q[index], row = motions.q[lane], &e.rows[index][0]
                e.qd[index] = motions.qd[lane] if has_rates else 0.0
                e.qdd[index] = motions.qdd[lane] if has_rates else 0.0
            else:
                continue
            for j in range(6):
                row[j] = columns[j][lane]


cdef inline void _add_loads(Load* to, const Lanes* loads, int count) noexcept nogil:
    cdef int k
    for k in range(6):
        (<double*>to)[k] += total(loads[k], count)
