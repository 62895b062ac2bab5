"""What every limb type has in common."""
from functools import partial

from pmctl._ext.vector cimport as_vector


cdef class Limb:
    """A chain from the base to one point of the platform.

    `actuators` are its actuators' indices in the mechanism. `attachment` is in platform axes, and all other
    geometry in base axes; directions are unit vectors. `levers` turn its actuators' coordinates into metres.
    """

    def __cinit__(self, *args, **kwargs):
        self._arguments = (args, kwargs)

    def __init__(self, name, actuators, attachment, levers=None):
        self.name = name
        self.actuators = tuple(actuators)
        self.actuator_count = len(self.actuators)
        for k in range(self.actuator_count):
            self.actuator_index[k] = self.actuators[k]
        self.attachment = as_vector(attachment)
        self.levers = tuple(levers or [1.0] * self.actuator_count)

    def __reduce__(self):
        args, kwargs = self._arguments
        return partial(type(self), **kwargs), args

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        """Follow the attachment's motion relative to the base. False if it is out of reach.

        With `base` NULL, only kinematics are wanted and `out.force` is left alone. A limb with constraints
        follows as nearly as it can, and reports the gap.
        """
        out.shortfall = 0.0
        return False
