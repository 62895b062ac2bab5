"""What every limb type has in common."""
from pmctl._pickles import reduced

from pmctl._ext.math.vector cimport as_vector


cdef class Limb:
    """A chain from the base to one point of the platform.

    `actuators` are its actuators' indices in the mechanism. `attachment` is in platform axes, and all other
    geometry in base axes; directions are unit vectors. `actuator_scale` turns each q into metres.
    """

    def __cinit__(self, *args, **kwargs):
        self._arguments = (args, kwargs)

    def __init__(self, name, actuators, attachment, actuator_scale=None):
        self.name = name
        self.actuators = tuple(actuators)
        self.actuator_count = len(self.actuators)
        self.attachment = as_vector(attachment)
        self.actuator_scale = tuple(actuator_scale or [1.0] * self.actuator_count)

    def __reduce__(self):
        args, kwargs = self._arguments
        return reduced(self, *args, **kwargs)

    cdef void* storage_for(self, size_t size) except NULL:
        """Where the limb's type keeps its parameters: a struct of doubles."""
        if size > sizeof(self.parameters):
            raise ValueError(f"{size} bytes of parameters need a larger MAX_PARAMETERS")
        return self.parameters

    cdef bint shares_kernel(self, Limb other):
        """Whether this limb's `evaluate` also works with the other's parameters."""
        return type(self) is type(other)

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        """Inverse kinematics and dynamics for the platform's motion, with one limb's parameters in each lane.

        A limb with constraints follows the platform as nearly as it can, and reports the gap.
        """
