"""Finds out whether a driver allocates memory or takes the GIL inside a cycle.

The cycle runs on a new thread. glibc gives a thread a cache at its first allocation, and keeps it until the
thread ends, so even memory that is freed again shows in the heap's size. Taking the GIL on a new thread
allocates a thread state, and shows in the same way.
"""
from pmctl._bridge.drives.driver cimport Driver

import os


cdef extern from "<dlfcn.h>":
    void* RTLD_DEFAULT
    void* dlsym(void* handle, const char* name)


cdef extern from "<pthread.h>" nogil:
    ctypedef unsigned long pthread_t
    int pthread_create(pthread_t* thread, const void* attributes, void* (*run)(void*) noexcept nogil,
                       void* job)
    int pthread_join(pthread_t thread, void** result)


cdef struct HeapInfo:  # glibc's struct mallinfo2
    size_t before[7]
    size_t used
    size_t after[2]


cdef struct Job:
    void* driver
    bint servo
    bint has_allocated


ctypedef HeapInfo (*HeapReader)() noexcept nogil
cdef HeapReader heap_info = <HeapReader>dlsym(RTLD_DEFAULT, "mallinfo2")

IS_AVAILABLE = heap_info != NULL


def cycle_allocates(Driver driver not None, bint servo):
    """Decode what has arrived and encode one cycle. Other threads must not allocate meanwhile."""
    cdef Job job = Job(<void*>driver, servo, False)
    cdef pthread_t thread
    cdef int error
    if not IS_AVAILABLE:
        raise NotImplementedError("this needs glibc 2.33 or later")
    with nogil:
        error = pthread_create(&thread, NULL, _cycle, &job) or pthread_join(thread, NULL)
    if error:
        raise OSError(error, os.strerror(error))
    return job.has_allocated


cdef void* _cycle(void* argument) noexcept nogil:
    cdef Job* job = <Job*>argument
    cdef size_t used = heap_info().used
    (<Driver>job.driver).collect()
    (<Driver>job.driver).send((<Driver>job.driver).tick + 1, job.servo)
    job.has_allocated = heap_info().used != used
    return NULL
