"""What simulated drives see of a mechanism: force goes in, and encoder readings come out."""


cdef class Plant:
    """In actuator coordinates. Once `broken`, it has left its reach and moves no more."""

    cdef void step(self, double h, const double* demand) noexcept nogil:
        pass

    cdef void brake(self) noexcept nogil:
        """Stop dead, with no force."""
