"""A fault as Python sees it. The fault table is in faults.pxd."""
from collections import namedtuple

FaultKind = namedtuple("FaultKind", "name uncertainty message")


cdef object describe(Fault fault):
    return FaultKind(fault.name.decode("ascii"), fault.uncertainty, fault.message.decode("ascii"))
