"""All that the loop knows of a rig: it reads feedback and writes commands."""


cdef class Backend:
    """No method may block or allocate. `t` is the loop's time in seconds.

    `delay` is the time from the measurement that `read` returns until the following `write` takes effect.
    `trouble` is latched once some drive no longer follows; `culprit` is its axis, and `value` has
    passed `limit`.
    """

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil:
        """False if the rig has failed, and there is no feedback."""
        return False

    cdef void write(self, double t, const Command* command) noexcept nogil:
        pass

    cdef bint switching(self) noexcept nogil:
        """Whether the drives are on their way on, as they are at first, or off. That takes cycles."""
        return False

    cdef bint powered(self) noexcept nogil:
        """Whether they have been switched on, and not off since."""
        return False

    cdef bint intact(self) noexcept nogil:
        """Whether every one of them is still on."""
        return self.powered()

    cdef void forgive(self) noexcept nogil:
        if self.intact():
            self.trouble = NO_TROUBLE

    cdef void switch_off(self) noexcept nogil:
        pass
