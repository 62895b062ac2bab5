"""What simulated drives see of a mechanism: force goes in, and encoder readings come out."""


cdef class Plant:
    """In actuator coordinates. Once `broken`, it has left its reach and moves no more."""

    cdef void step(self, double h, const double* demand) noexcept nogil:
        pass

    cdef bint stands_unpowered(self) noexcept nogil:
        """On its brakes, or on the support where it was before the first step."""
        return True

    cdef void stand(self, double span) noexcept nogil:
        """Stop dead, with no force, and stay so for `span` seconds."""
