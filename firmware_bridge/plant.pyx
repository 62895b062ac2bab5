"""What simulated drives see of a mechanism: force goes in, and encoder readings come out."""


cdef class Plant:
    """In actuator coordinates. Once `broken`, it has left its reach and moves no more."""

    cdef void step(self, double h, const double* demand) noexcept nogil:
        pass

    cdef bint is_held(self, bint is_powered) noexcept nogil:
        """Ask before each step: whether it is on its brakes, or still on the support where it started."""
        return not is_powered

    cdef void hold(self, double span) noexcept nogil:
        """Set speed and force to zero, and stay at rest for `span` seconds."""
