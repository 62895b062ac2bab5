"""The one kind of motion that the loop knows: quintic pieces between knots."""
cimport cython
cimport numpy as cnp

import numpy as np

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
        return Spline, (self.times, self.knots)

    def sample(self, times):
        """Position, velocity and acceleration, as an array of shape (3, times, coordinates)."""
        times = np.ascontiguousarray(times, dtype=float)
        cdef Py_ssize_t n, count = times.size, block = count * self.width
        result = np.empty((3, count, self.width))
        cdef const double* t = <const double*>cnp.PyArray_DATA(times)
        cdef double* out = <double*>cnp.PyArray_DATA(result)
        for n in range(count):
            self.evaluate(t[n], out, out + block, out + 2 * block)
            out += self.width
        return result

    cdef void evaluate(self, double t, double* position, double* velocity,
                       double* acceleration) noexcept nogil:
        """Times outside the spline give its first or last knot."""
        cdef Py_ssize_t low = 0, count = self.pieces
        while count > 1:  # a bisection with no branch to mispredict
            low += (count >> 1) * (t >= self._times[low + (count >> 1)])
            count -= count >> 1
        cdef double h = self._times[low + 1] - self._times[low], pace = 1.0 / h
        cdef double u = min(max((t - self._times[low]) / h, 0.0), 1.0)

        # The first knot's parabola, plus c3 u^3 + c4 u^4 + c5 u^5 to close its gaps to the second knot.
        cdef int k, w = self.width
        cdef const double* first = self._knots + 3 * w * low
        cdef const double* second = first + 3 * w
        cdef double v, a, gap, slope, bend, c3, c4, c5
        for k in range(w):
            v, a = first[w + k] * h, first[2 * w + k] * h * h
            gap = second[k] - first[k] - v - 0.5 * a
            slope = second[w + k] * h - v - a
            bend = second[2 * w + k] * h * h - a
            c3 = 10.0 * gap - 4.0 * slope + 0.5 * bend
            c4 = -15.0 * gap + 7.0 * slope - bend
            c5 = 6.0 * gap - 3.0 * slope + 0.5 * bend
            position[k] = first[k] + u * (v + u * (0.5 * a + u * (c3 + u * (c4 + u * c5))))
            velocity[k] = (v + u * (a + u * (3.0 * c3 + u * (4.0 * c4 + u * 5.0 * c5)))) * pace
            acceleration[k] = (a + u * (6.0 * c3 + u * (12.0 * c4 + u * 20.0 * c5))) * pace * pace
