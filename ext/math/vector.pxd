# Three-vectors, passed by value.
from libc.math cimport sqrt


cdef struct Vec3:
    double x
    double y
    double z


cdef inline Vec3 as_vector(object values) except *:
    return Vec3(values[0], values[1], values[2])


cdef inline Vec3 zero() noexcept nogil:
    return Vec3(0.0, 0.0, 0.0)


cdef inline Vec3 add(Vec3 a, Vec3 b) noexcept nogil:
    return Vec3(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Vec3 sub(Vec3 a, Vec3 b) noexcept nogil:
    return Vec3(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vec3 scale(double k, Vec3 a) noexcept nogil:
    return Vec3(k * a.x, k * a.y, k * a.z)


cdef inline Vec3 add_scaled(Vec3 a, double k, Vec3 b) noexcept nogil:
    """a + k b"""
    return Vec3(a.x + k * b.x, a.y + k * b.y, a.z + k * b.z)


cdef inline double dot(Vec3 a, Vec3 b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vec3 cross(Vec3 a, Vec3 b) noexcept nogil:
    return Vec3(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline double norm(Vec3 a) noexcept nogil:
    return sqrt(dot(a, a))


cdef inline Vec3 times(const Vec3* columns, Vec3 a) noexcept nogil:
    """A a, for the 3 x 3 matrix with these columns."""
    return add_scaled(add_scaled(scale(a.x, columns[0]), a.y, columns[1]), a.z, columns[2])


cdef inline Vec3 transposed_times(const Vec3* columns, Vec3 a) noexcept nogil:
    return Vec3(dot(columns[0], a), dot(columns[1], a), dot(columns[2], a))
