cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._bridge.plant cimport Plant
from pmctl._ext.sim.fault_injection cimport FaultInjector
from pmctl._ext.sim.integrators.integrator cimport Integrator
from pmctl._ext.sim.stiction cimport Stiction


@cython.final
cdef class Physics(Plant):
    cdef readonly FaultInjector injector
    cdef Integrator bodies
    cdef Axes axes
    cdef Stiction[MAX_AXES] shafts
    cdef bint has_brakes, has_started, is_powered
    cdef double current_lag, speed_lag, lift_time, brake_delay
    cdef double held_for, unpowered_for, still_for  # s

    cdef bint is_at_rest(self) noexcept nogil
    cdef bint _integrate(self, double h, double* force) noexcept nogil
    cdef void _sense(self, double h) noexcept nogil
