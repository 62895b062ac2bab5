"""The one form of trajectory that the loop follows: a quintic Hermite spline."""
cimport cython
cimport numpy as cnp

from pmctl._ext.math.simd cimport LANES, each_lane, vectorised

import numpy as np

from pmctl._pickles import reduced

cnp.import_array()


@cython.final
cdef class Spline:
    """`knots[n]` holds position, velocity and acceleration at `times[n]`, which rise from zero.

    Neighbouring pieces share a knot, so the spline is twice differentiable by construction.
    """

    def __init__(self, times, knots):
        self.times = np.ascontiguousarray(times, dtype=float)
        self.knots = np.ascontiguousarray(knots, dtype=float)
        if self.knots.ndim != 3 or self.knots.shape[:2] != (*self.times.shape, 3) or len(self.times) < 2:
            raise ValueError("a spline needs two or more times, and knots of shape (times, 3, coordinates)")
        if self.times[0] != 0 or not np.all(np.diff(self.times) > 0):
            raise ValueError("a spline's times must rise from zero")
        self.times.flags.writeable = self.knots.flags.writeable = False  # the loop reads them without a lock
        self.pieces = len(self.times) - 1
        self.width = self.knots.shape[2]
        self.duration = self.times[self.pieces]
        self._times = <const double*>cnp.PyArray_DATA(self.times)
        self._knots = <const double*>cnp.PyArray_DATA(self.knots)

    def __reduce__(self):
        return reduced(self, self.times, self.knots)

    def sample(self, times):
        """Position, velocity and acceleration, as an array of shape (3, times, coordinates)."""
        times = np.ascontiguousarray(times, dtype=float)
        cdef Py_ssize_t n, piece = 0, count = times.size, block = count * self.width
        result = np.empty((3, count, self.width))
        cdef const double* t = <const double*>cnp.PyArray_DATA(times)
        cdef double* out = <double*>cnp.PyArray_DATA(result)
        for n in range(count):
            self.evaluate(t[n], &piece, out, out + block, out + 2 * block)
            out += self.width
        return result

    cdef void evaluate(self, double t, Py_ssize_t* piece, double* position, double* velocity,
                       double* acceleration) noexcept nogil:
        """`piece` comes in as any guess, and goes out as the one that holds t.

        Times outside the spline give its first or last knot.
        """
        cdef Py_ssize_t low = min(piece[0], self.pieces - 1), count = self.pieces
        if not self._times[low] <= t < self._times[low + 1]:
            low = 0
            while count > 1:  # a bisection with no branch to mispredict
                low += (count >> 1) * (t >= self._times[low + (count >> 1)])
                count -= count >> 1
        piece[0] = low
        cdef double h = self._times[low + 1] - self._times[low]
        cdef double u = min(max((t - self._times[low]) / h, 0.0), 1.0)
        _interpolate(self._knots + 3 * self.width * low, self.width, h, u, position, velocity, acceleration)


cdef vectorised _interpolate(const double* knot, int width, double h, double u, double* position,
                             double* velocity, double* acceleration) noexcept nogil:
    """With SIMD if there are enough coordinates. The last group may overlap the one before."""
    cdef int k, group
    for k in range(width if width < LANES else 0):
        _quintic(k, knot, width, h, u, position, velocity, acceleration)
    for group in range(0 if width < LANES else (width - 1) // LANES + 1):
        k = min(group * LANES, width - LANES)
        each_lane(_quintic, knot + k, width, h, u, position + k, velocity + k, acceleration + k)


cdef inline void _quintic(int k, const double* first, Py_ssize_t w, double h, double u, double* position,
                          double* velocity, double* acceleration) noexcept nogil:
    # The first knot's parabola, plus c3 u^3 + c4 u^4 + c5 u^5 to close its gaps to the second knot.
    cdef const double* second = first + 3 * w
    cdef double v = first[w + k] * h, a = first[2 * w + k] * h * h, rate = 1.0 / h
    cdef double gap = second[k] - first[k] - v - 0.5 * a
    cdef double slope = second[w + k] * h - v - a
    cdef double bend = second[2 * w + k] * h * h - a
    cdef double c3 = 10.0 * gap - 4.0 * slope + 0.5 * bend
    cdef double c4 = -15.0 * gap + 7.0 * slope - bend
    cdef double c5 = 6.0 * gap - 3.0 * slope + 0.5 * bend
    position[k] = first[k] + u * (v + u * (0.5 * a + u * (c3 + u * (c4 + u * c5))))
    velocity[k] = (v + u * (a + u * (3.0 * c3 + u * (4.0 * c4 + u * 5.0 * c5)))) * rate
    acceleration[k] = (a + u * (6.0 * c3 + u * (12.0 * c4 + u * 20.0 * c5))) * rate * rate
