"""Every system call that the loop's thread makes, each with a fallback for systems other than Linux."""
from libc.errno cimport errno
from posix.mman cimport MCL_CURRENT, mlockall, munlockall
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

import os
import signal
from pathlib import Path


cdef extern from *:
    """
    #include <errno.h>
    #include <time.h>
    #ifdef __linux__
    #include <sys/prctl.h>
    static void pmctl_sleep(const struct timespec *until, const struct timespec *length) {
        while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, until, NULL) == EINTR) {}
    }
    static void pmctl_sharpen_timers(void) { prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL); }
    #else
    static void pmctl_sleep(const struct timespec *until, const struct timespec *length) {
        nanosleep(length, NULL);
    }
    static void pmctl_sharpen_timers(void) {}
    #endif
    """
    void pmctl_sleep(const timespec* until, const timespec* length) noexcept nogil
    void pmctl_sharpen_timers() noexcept nogil

cdef int64_t SECOND = 1_000_000_000
cdef int PRIORITY = 80     # above threaded interrupts (50), below the kernel's own watchdogs (99)
cdef int lock_holders = 0  # memory is locked for the whole process, and several loops may run
cdef list loops = []       # those on the real clock


cdef int64_t monotonic_ns() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec * SECOND + now.tv_nsec


cdef void sleep_until_ns(int64_t deadline) noexcept nogil:
    cdef int64_t remaining = deadline - monotonic_ns()
    cdef timespec until, length
    if remaining > 0:
        until.tv_sec, until.tv_nsec = deadline // SECOND, deadline % SECOND
        length.tv_sec, length.tv_nsec = remaining // SECOND, remaining % SECOND
        pmctl_sleep(&until, &length)


def leave_signals_to_main_thread():
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})


def spare_cores():
    """Those that the process may use, less one for each loop, and OMP_NUM_THREADS at most."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores - len(loops), int(wanted) if wanted.isdecimal() else cores))


def claim_real_time(undo):
    """Take what the system allows for the calling thread, and push its release on the ExitStack `undo`.

    Returns what was refused, each with the cause and the remedy.
    """
    pmctl_sharpen_timers()
    loops.append(undo)
    undo.callback(loops.remove, undo)
    lacking = {}
    for name, claim, remedy in (
        ("locked memory", _lock_memory, "set memlock to unlimited in /etc/security/limits.conf"),
        ("latency hold", _hold_latency, "give your user write access to /dev/cpu_dma_latency"),
        ("CPU pinning", _pin, "allow this process to set its CPU affinity"),
        ("real-time priority", _raise_priority, f"set rtprio to {PRIORITY} in /etc/security/limits.conf"),
    ):
        try:
            claim(undo)
        except OSError as error:
            lacking[name] = f"{error.strerror}; {remedy}"
        except AttributeError:
            lacking[name] = "this system has no such call; use Linux"
    return lacking


def _lock_memory(undo):
    # Not MCL_FUTURE: the loop allocates nothing more, and Python's allocations would fail at the limit.
    global lock_holders
    if mlockall(MCL_CURRENT) != 0:
        raise OSError(errno, os.strerror(errno))
    lock_holders += 1
    undo.callback(_unlock_memory)


def _unlock_memory():
    global lock_holders
    lock_holders -= 1
    if lock_holders == 0:
        munlockall()


def _hold_latency(undo):
    # The processors stay out of deep sleep for as long as the file is open.
    descriptor = os.open("/dev/cpu_dma_latency", os.O_WRONLY)
    undo.callback(os.close, descriptor)
    os.write(descriptor, bytes(4))


def _pin(undo):
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {loop_cpu(allowed, Path("/sys/devices/system/cpu/isolated").read_text())})
    except OSError:  # a container may hide or withhold the isolated ones
        os.sched_setaffinity(0, {loop_cpu(allowed, "")})


def loop_cpu(allowed, listing):
    """The last, since the first takes most interrupts; and one of the kernel's `listing` if it isolates any.

    A process is not allowed those until it asks.
    """
    spans = [[*map(int, span.split("-"))] for span in listing.strip().split(",") if span]
    isolated = {cpu for span in spans for cpu in range(span[0], span[-1] + 1)}
    return max(allowed & isolated or isolated or allowed)


def _raise_priority(undo):
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    undo.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
