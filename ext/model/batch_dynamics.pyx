"""Inverse dynamics, J^T tau = force, of four samples at once: one in each SIMD lane."""
cimport cython

from pmctl._ext.math.body cimport resting_base
from pmctl._ext.math.elimination cimport eliminate, substitute_transposed
from pmctl._ext.math.linalg cimport Row
from pmctl._ext.math.simd cimport LANES, Lanes, each_lane, total, vectorised
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.model.limbs.limb cimport BATCH, LimbInput, LimbOutput
from pmctl._ext.model.limbs.pack cimport LimbPack, evaluate_pack
from pmctl._ext.model.platforms cimport FRAME_SIZE


cdef struct System:     # J^T tau = force, with a column for each of the six coordinates
    Lanes rows[MAX_DOF][6]
    Lanes force[6]
    Lanes tau[MAX_DOF]
    Lanes pivot_risk


@cython.final
cdef class BatchDynamics:
    def __init__(self, Model model not None):
        self.module, self.base = model.modules[0], resting_base(model.gravity)
        self.packs = tuple([LimbPack(self.module.limbs, [place]) for place in range(len(self.module.limbs))])
        self.pack_count = len(self.packs)
        for k, pack in enumerate(self.packs):
            self._packs[k] = <void*>pack
        for k in range(self.module.dof):
            self.row_of[self.module.pivots.order[k]] = k

    @staticmethod
    def suits(Model model not None):
        """One module with no constraint or redundant actuator, whose home has given it pivots."""
        cdef Module module = model.modules[0]
        is_plain = len(model.modules) == 1 and type(module) is Module
        return is_plain and module.actuators == module.dof >= 3 and module.pivots.sign != 0

    cdef bint inverse_dynamics(self, const Column* inputs, double* tau) noexcept nogil:
        """Of the next LANES samples of pose, velocity, acceleration and wrench.

        False if one is out of reach, or needs other pivots: then they must be taken one by one.
        """
        cdef const int* freedoms = &self.module.platform._freedoms[0]
        cdef int dof = self.module.dof, k, g, lane, row
        cdef Lanes[3][6] coordinates
        cdef Lanes[FRAME_SIZE + 6] placed
        cdef Lanes* needed = &placed[FRAME_SIZE]
        _lay_out(inputs, freedoms, dof, &coordinates[0][0])
        self.module.platform.place_samples(&coordinates[0][0], &self.base, placed)
        for k in range(6 if inputs[3].data else 0):
            for lane in range(LANES):
                needed[k][lane] -= inputs[3].data[lane * inputs[3].stride + k]

        cdef System system
        cdef LimbInput given
        cdef LimbOutput results
        given.task, given.frames, given.base = BATCH, placed, &self.base
        for g in range(self.pack_count):
            evaluate_pack(<LimbPack>self._packs[g], &given, &results)
            _add(results.needed, needed)
            for k in range((<LimbPack>self._packs[g]).max_actuators):
                row = self.row_of[(<LimbPack>self._packs[g]).actuators[k][0]]
                self.module.platform.project_samples(placed, results.motions[k].row, system.rows[row])
        self.module.platform.project_samples(placed, needed, system.force)
        _solve(freedoms, dof, &system)

        for k in range(dof):
            for lane in range(LANES):
                tau[lane * dof + k] = system.tau[self.row_of[k]][lane]
        return total(system.pivot_risk, LANES) < 1.0


cdef vectorised _lay_out(const Column* inputs, const int* freedoms, int dof, Lanes* out) noexcept nogil:
    cdef int order, k, lane
    for k in range(18 if dof < 6 else 0):
        for lane in range(LANES):
            out[k][lane] = 0.0
    for order in range(3):
        for k in range(dof):
            each_lane(_gather, inputs[order].data + k, inputs[order].stride, out[6 * order + freedoms[k]])


cdef inline void _gather(int lane, const double* values, Py_ssize_t stride, double* out) noexcept nogil:
    out[lane] = values[lane * stride]


cdef vectorised _add(const Lanes* load, Lanes* to) noexcept nogil:
    each_lane(_add_lane, load, to)


cdef inline void _add_lane(int lane, const Lanes* load, Lanes* to) noexcept nogil:
    cdef int k
    for k in range(6):
        to[k][lane] += load[k][lane]


cdef vectorised _solve(const int* freedoms, int dof, System* system) noexcept nogil:
    if dof == 6:
        each_lane(_solve_lane, freedoms, 6, system)
    elif dof == 5:
        each_lane(_solve_lane, freedoms, 5, system)
    elif dof == 4:
        each_lane(_solve_lane, freedoms, 4, system)
    else:
        each_lane(_solve_lane, freedoms, 3, system)


cdef inline void _solve_lane(int lane, const int* freedoms, int dof, System* system) noexcept nogil:
    cdef Row[MAX_DOF] lu
    cdef Row x
    cdef int i, k
    for k in range(dof):
        x[k] = system.force[freedoms[k]][lane]
        for i in range(dof):
            lu[i][k] = system.rows[i][freedoms[k]][lane]
    cdef double pivot_risk = eliminate(lu, dof)
    substitute_transposed(lu, x, dof)
    for k in range(dof):
        system.tau[k][lane] = x[k]
    # x[0] depends on all the others, so this is NaN unless they are finite.
    system.pivot_risk[lane] = pivot_risk + 0.0 * x[0]
