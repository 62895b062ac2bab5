"""All that the loop knows of a rig: it reads feedback and writes commands."""


cdef class Backend:
    """No method may block or allocate. `t` is the loop's time in seconds.

    `delay` is the time from the measurement that `read` returns until the following `write` takes effect.
    `error` is latched when a drive stops following. `error_axis` is its axis, where `value` has passed
    `limit`.
    """

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil:
        """False if the rig has failed, and there is no feedback."""
        return False

    cdef void write(self, double t, const Command* command) noexcept nogil:
        pass

    cdef bint switching(self) noexcept nogil:
        """Whether the enable or the disable sequence is running. Each takes several cycles."""
        return False

    cdef bint powered(self) noexcept nogil:
        """Whether they have been switched on, and not off since."""
        return False

    cdef bint all_enabled(self) noexcept nogil:
        """Whether every drive is still enabled."""
        return self.powered()

    cdef void clear_error(self) noexcept nogil:
        if self.all_enabled():
            self.error = NO_ERROR

    cdef void switch_off(self) noexcept nogil:
        pass
