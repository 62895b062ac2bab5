from pmctl._bridge.backend cimport Feedback


cdef class Plant:
    cdef Feedback sensed  # its `tau` is the force that the motors really apply
    cdef readonly bint broken

    cdef void step(self, double h, const double* demand) noexcept nogil
    cdef bint is_held(self, bint is_powered) noexcept nogil
    cdef void hold(self, double span) noexcept nogil


cdef inline double next_step(double span) noexcept nogil:
    """The first of the equal steps that cover `span`, or 0. Drives' loops run at 8 kHz or more."""
    cdef long steps = <long>((span - 1e-9) / 125e-6 + 1.0)
    return span / steps if span > 1e-9 else 0.0
