"""What every limb type has in common."""
from functools import partial

from pmctl._ext.math.vector cimport as_vector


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
        self.attachment = as_vector(attachment)
        self.levers = tuple(levers or [1.0] * self.actuator_count)

    def __reduce__(self):
        args, kwargs = self._arguments
        return partial(type(self), **kwargs), args

    cdef void* room_for(self, size_t size) except NULL:
        """Where the limb's type keeps its design: a struct of doubles."""
        if size > sizeof(self.design):
            raise ValueError(f"a design of {size} bytes needs a larger MAX_DESIGN")
        return self.design

    cdef bint is_like(self, Limb other):
        """Whether this limb's `follow` can serve the other's design too."""
        return type(self) is type(other)

    cdef void follow(self, const Query* query, Replies* out) noexcept nogil:
        """Follow the platform's motion relative to the base, with the query's design in each lane.

        A limb with constraints follows as nearly as it can, and reports the gap.
        """
