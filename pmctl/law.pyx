"""The base of compiled control laws."""


cdef class Law:
    """Subclass it in Cython, and give an instance to `pmctl.connect` as `controller`.

    Both methods run inside the cycle: they must not allocate, block or take the GIL.
    """

    cdef void reset(self) noexcept nogil:
        """Clear integrators and filters. It comes before the first cycle, and after each reset."""

    cdef void control(self, const Signals* now, double* tau) noexcept nogil:
        """Set each actuator's force. One that is left unset, or is not finite, is a fault."""
