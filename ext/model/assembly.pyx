"""The working assembly mode of a whole mechanism. Each module has its own, whatever the others do."""
cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from pmctl._ext.model.assembly_mode cimport AssemblyMode
from pmctl._ext.model.module cimport NO_POSE, OK, Module


@cython.final
cdef class Assembly:
    """`actuator_scale` and `pose_scale` are characteristic lengths: they turn each coordinate into metres."""

    def __init__(self, Model model not None):
        self.model, self.modes = model, tuple([AssemblyMode(each) for each in model.modules])
        cdef Module module
        for level, module in enumerate(model.modules):
            self._modes[level] = <void*>self.modes[level]
            memcpy(&self.home[module.first_coordinate], module.home, module.dof * sizeof(double))
            memcpy(&self.pose_scale[module.first_coordinate], module.pose_scale, module.dof * sizeof(double))
            memcpy(
                &self.actuator_scale[module.first_actuator], module.actuator_scale,
                module.actuators * sizeof(double)
            )

    cdef double margin(self, const Evaluation* e) noexcept nogil:
        """The least of the limbs' own margins and the modules' conditioning."""
        cdef double least = e.limb_margin
        cdef int level
        for level in range(self.model.module_count):
            least = min(least, (<AssemblyMode>self._modes[level]).conditioning(e))
        return least

    cdef Outcome forward_kinematics(self, const double* q, const double* guess, double* pose,
                                    Evaluation* e) noexcept nogil:
        """Forward kinematics, from `guess` (which may be NULL) and failing that from home.

        The guess is trusted to lie in the working mode: where that is in doubt, ask `contains`.
        `e` is left at the pose found. `e.shortfall` is the largest actuator's residual in metres, which
        redundant actuators that disagree leave even on success. A failure leaves `pose` as it was.
        """
        if guess and self.solve(q, guess, NULL, pose, e) == OK:
            return OK
        return self.solve(q, self.home, NULL, pose, e)

    cdef bint contains(self, const double* pose, const double* q) noexcept nogil:
        cdef int level
        for level in range(self.model.module_count):
            if not (<AssemblyMode>self._modes[level]).contains(pose, q):
                return False
            pose += (<Module>self.model._modules[level]).dof
            q += (<Module>self.model._modules[level]).actuators
        return True

    cdef Outcome solve(self, const double* q, const double* start, WarmStart* warm_starts, double* pose,
                       Evaluation* e) noexcept nogil:
        """Newton's method for each module. `warm_starts` may be NULL. Without `start`, it begins from them.
        """
        cdef double[MAX_COORDINATES] found
        cdef double least = INFINITY, residual = 0.0
        cdef int level, first, weakest = 0
        cdef WarmStart temporary
        cdef WarmStart* at
        for level in range(self.model.module_count):
            first = (<Module>self.model._modules[level]).first_coordinate
            at = &warm_starts[level] if warm_starts else &temporary
            if start and not (<AssemblyMode>self._modes[level]).linearize(start + first, at, e):
                e.shortfall = 0.0
                return NO_POSE
            if not (<AssemblyMode>self._modes[level]).solve(q, at, &found[first], e):
                return NO_POSE
            q += (<Module>self.model._modules[level]).actuators
            weakest = at.limb if at.limb_margin < least else weakest
            least, residual = min(least, at.limb_margin), max(residual, e.shortfall)
        e.limb, e.limb_margin, e.shortfall = weakest, least, residual
        memcpy(pose, found, self.model.dof * sizeof(double))
        return OK
