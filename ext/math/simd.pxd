# SIMD over four limbs or four samples, one in each lane. The algebra is written for one lane, and the
# compiler turns a loop over the lanes into vector instructions. For that, the loop's body must have no branch
# on data and no library call, and its inner loops must have constant bounds.

cdef extern from *:
    """
    #include <stddef.h>
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
    #define PMCTL_VECTORISED __attribute__((flatten, target_clones("fma", "default"))) void
    #else
    #define PMCTL_VECTORISED __attribute__((flatten)) void
    #endif

    enum { PMCTL_LANES = 4 };
    typedef double pmctl_lanes[PMCTL_LANES] __attribute__((aligned(32)));
    #define pmctl_each_lane(body, ...) \\
        _Pragma("GCC ivdep") _Pragma("GCC unroll 1") \\
        for (int lane = 0; lane < PMCTL_LANES; lane++) body(lane, __VA_ARGS__)

    static inline void pmctl_take(void *value, size_t size, const void *lanes, int lane) {
        _Pragma("GCC unroll 128") for (size_t k = 0; k < size / sizeof(double); k++)
            ((double *)value)[k] = ((const double *)lanes)[k * PMCTL_LANES + lane];
    }
    static inline void pmctl_put(const void *value, size_t size, void *lanes, int lane) {
        _Pragma("GCC unroll 128") for (size_t k = 0; k < size / sizeof(double); k++)
            ((double *)lanes)[k * PMCTL_LANES + lane] = ((const double *)value)[k];
    }
    """
    # As a return type it means void. The function is compiled with all that it calls, once for any x86-64
    # and once for AVX with FMA, and the loader picks what the processor has.
    ctypedef void vectorised "PMCTL_VECTORISED"

    # each_lane(body, a, b) calls body(lane, a, b) for all lanes. None may read what another writes.
    void each_lane "pmctl_each_lane"(...) noexcept nogil

    # A struct of doubles, out of its lane or into it. Each member is one `Lanes`.
    void load_lane "pmctl_take"(void* value, size_t size, const void* lanes, int lane) noexcept nogil
    void store_lane "pmctl_put"(const void* value, size_t size, void* lanes, int lane) noexcept nogil


cdef enum:
    LANES = 4


cdef extern from *:
    # Aligned, since a vector that straddles two cache lines is slow. A Python object's own fields are not.
    ctypedef double Lanes "pmctl_lanes"[LANES]


cdef inline double total(const double* lanes, int count) noexcept nogil:
    """Of the first `count` lanes."""
    cdef double result = lanes[0]
    cdef int lane
    for lane in range(1, LANES):
        result += lanes[lane] if lane < count else 0.0
    return result
