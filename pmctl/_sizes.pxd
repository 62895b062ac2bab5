# The size that the kernels and the bridge share.

cdef enum:
    MAX_AXES = 16  # actuators in one module, and in one loop
