"""Runs a kernel over a batch of samples. A long batch uses SIMD where it can, and all spare cores."""
from libc.stdint cimport uint64_t

from pmctl._ext.math.simd cimport LANES
from pmctl._ext.model.arguments cimport SHORT_BATCH, Cursor, advance, all_finite
from pmctl._ext.model.module cimport OK, SINGULAR, Module
from pmctl._ext.realtime.atomic cimport acquire, increment, release

from pmctl._ext.realtime.system import spare_cores


cdef extern from "<pthread.h>" nogil:
    ctypedef struct pthread_t:
        pass
    int pthread_create(pthread_t* thread, const void* attributes, void* (*start)(void*), void* argument)
    int pthread_join(pthread_t thread, void** result)


cdef enum:
    CHUNK = 256        # samples that a thread takes at a time; a multiple of LANES
    MAX_THREADS = 16
    MIN_WORK = 16_384  # samples times actuators: a few times what it costs to start one


cdef struct Job:
    Kernel kernel
    void* assembly
    void* simd      # may be NULL
    const Cursor* first
    Py_ssize_t size
    uint64_t taken  # chunks
    uint64_t has_failed


cdef struct Worker:
    Job* job
    Failure failure
    pthread_t thread


cdef Failure run_batch(Kernel kernel, Assembly assembly, BatchDynamics simd, Batch batch) except *:
    """The first sample that fails. `simd` is None unless it does the same as the kernel."""
    cdef Job job = Job(kernel, <void*>assembly, NULL, &batch.first, batch.size, 0, 0)
    cdef Failure failure
    if batch.size <= SHORT_BATCH:  # it keeps the GIL: getting that back from a busy thread takes 5 ms
        return _one_by_one(&job, batch.first, 0, batch.size)

    cdef int threads = min(batch.size * assembly.model.actuators // MIN_WORK, <int>MAX_THREADS)
    if threads > 1 and not (batch.has_scratch or (<Module>assembly.model._modules[0]).has_warm_start):
        threads = min(threads, spare_cores())
    else:
        threads = 1
    job.simd = NULL if simd is None else <void*>simd
    with nogil:
        failure = _run_threads(&job, threads)
    if failure.outcome != OK:
        batch.require_finite()
    return failure


cdef Failure _run_threads(Job* job, int threads) noexcept nogil:
    """Chunks are taken in order and always finished, so the earliest failure is among those found."""
    cdef Worker[MAX_THREADS] workers
    cdef int k, started = 1
    for k in range(threads):
        workers[k].job = job
    while started < threads and not pthread_create(&workers[started].thread, NULL, _work, &workers[started]):
        started += 1
    _work(&workers[0])

    cdef Failure first = workers[0].failure
    for k in range(1, started):
        pthread_join(workers[k].thread, NULL)
        if workers[k].failure.index < first.index:
            first = workers[k].failure
    return first


cdef void* _work(void* argument) noexcept nogil:
    cdef Worker* worker = <Worker*>argument
    cdef Job* job = worker.job
    cdef Py_ssize_t index
    worker.failure = _no_failure(job)
    while not acquire(&job.has_failed):
        index = CHUNK * increment(&job.taken)
        if index >= job.size:
            break
        worker.failure = _chunk(job, index, min(<Py_ssize_t>CHUNK, job.size - index))
        if worker.failure.outcome != OK:
            release(&job.has_failed, 1)
    return NULL


cdef Failure _chunk(const Job* job, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    cdef Cursor at = job.first[0]
    cdef Failure failure
    cdef Py_ssize_t index = first
    cdef int k
    advance(&at, first)
    for k in range(3 if job.simd else 0, at.input_count):  # pose and rates show in the forces
        if not all_finite(at.inputs[k].data, count * at.inputs[k].stride):
            return Failure(SINGULAR, first, 0, 0.0)

    while job.simd and index + LANES <= first + count:
        if not (<BatchDynamics>job.simd).inverse_dynamics(at.inputs, at.outputs[0].data):
            failure = _one_by_one(job, at, index, LANES)
            if failure.outcome != OK:
                return failure
        advance(&at, LANES)
        index += LANES
    return _one_by_one(job, at, index, first + count - index)


cdef Failure _one_by_one(const Job* job, Cursor at, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    cdef Evaluation e
    cdef Outcome outcome
    cdef Py_ssize_t index
    cdef int k
    for index in range(first, first + count):
        outcome = job.kernel(<Assembly>job.assembly, at.inputs, at.outputs, &e)
        for k in range(at.output_count):
            if outcome == OK and not all_finite(at.outputs[k].data, at.outputs[k].width):
                outcome = SINGULAR
        if outcome != OK:
            return Failure(outcome, index, e.limb, e.shortfall)
        advance(&at, 1)
    return _no_failure(job)


cdef inline Failure _no_failure(const Job* job) noexcept nogil:
    return Failure(OK, job.size, 0, 0.0)
