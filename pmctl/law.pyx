"""The base of compiled control laws."""


cdef class Law:
    """The base class of control laws written in Cython. Pass an instance to `pmctl.connect` as `controller`.

    A subclass overrides these two C methods. They run inside the control cycle, so they must not allocate
    memory, block or take the GIL.

    - `cdef void reset(self) noexcept nogil` clears integrators and filters. It is called before the first
      cycle, and after each `Robot.reset`.
    - `cdef void control(self, const Signals* now, double* tau) noexcept nogil` sets the force of each
      actuator, in N or N m. A force that is not set, or is not finite, is a fault.

    `pmctl/law.pxd` declares the C struct `Signals`. It has the fields of `pmctl.Signals`, with pointers in
    place of arrays, and the sizes `actuators` and `dof`. The same file declares the model's
    `inverse_dynamics`.
    """

    cdef void reset(self) noexcept nogil:
        """Clear integrators and filters. It comes before the first cycle, and after each reset."""

    cdef void control(self, const Signals* now, double* tau) noexcept nogil:
        """Set each actuator's force. One that is left unset, or is not finite, is a fault."""
