from pmctl._ext.model.arguments cimport Batch, Column
from pmctl._ext.model.assembly cimport Assembly
from pmctl._ext.model.batch_dynamics cimport BatchDynamics
from pmctl._ext.model.module cimport Evaluation, Outcome

ctypedef Outcome (*Kernel)(Assembly, const Column* inputs, const Column* outputs, Evaluation*) noexcept nogil


cdef struct Failure:
    Outcome outcome  # OK for none
    Py_ssize_t index
    int limb
    double shortfall


cdef Failure run_batch(Kernel kernel, Assembly assembly, BatchDynamics simd, Batch batch) except *
