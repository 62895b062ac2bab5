"""Arguments from Python, each one sample or a batch, checked and laid out for a kernel."""
cimport cython
cimport numpy as cnp

import numpy as np

from pmctl._errors import InputError

cnp.import_array()


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class Batch:
    """Add every input first, then the outputs. A single sample serves the whole of a batch."""

    def __cinit__(self):
        self.size = 1
        self.single = True

    cdef Batch input(self, str name, object values, tuple names):
        cdef cnp.ndarray array = _as_doubles(name, values)
        cdef Py_ssize_t width = len(names), rank = cnp.PyArray_NDIM(array)
        if rank not in (1, 2) or cnp.PyArray_DIM(array, rank - 1) != width:
            raise InputError(
                f"{name} has shape {np.shape(array)}: give {width} values ({', '.join(names)}), "
                f"or a batch of shape (N, {width})"
            )
        if rank == 2:
            if not self.single and cnp.PyArray_DIM(array, 0) != self.size:
                raise InputError(
                    f"{name} has {len(array)} samples but an earlier argument has {self.size}: "
                    f"give batches of one length"
                )
            self.size, self.single = cnp.PyArray_DIM(array, 0), False

        cdef double* data = <double*>cnp.PyArray_DATA(array)
        if rank == 2 and self.size > SHORT_BATCH:  # `run_batch` checks them, while they are in its cache
            self._unchecked = [*(self._unchecked or ()), (name, array)]
        elif not all_finite(data, cnp.PyArray_SIZE(array)):
            _require_finite(name, array)
        if array is not values:  # the caller holds on to its own
            self._arrays = [*(self._arrays or ()), array]
        self.first.inputs[self.first.input_count] = Column(data, width if rank == 2 else 0, width)
        self.first.input_count += 1
        return self

    cdef Batch optional(self, str name, object values, tuple names):
        if values is not None:
            return self.input(name, values, names)
        self.first.inputs[self.first.input_count] = Column(NULL, 0, 0)
        self.first.input_count += 1
        return self

    cdef int scratch(self, Py_ssize_t size) except -1:
        """Scratch memory, as one more argument."""
        self._arrays = [*(self._arrays or ()), np.empty(size)]
        self.has_scratch = True
        cdef double* data = <double*>cnp.PyArray_DATA(self._arrays[-1])
        self.first.inputs[self.first.input_count] = Column(data, 0, size)
        self.first.input_count += 1
        return 0

    cdef object output(self, int rank, Py_ssize_t rows, Py_ssize_t columns):
        """A new array that holds a scalar, a vector or a matrix (`rank` 0, 1 or 2) for each sample."""
        cdef cnp.npy_intp[3] shape = [self.size, rows, columns]
        cdef cnp.ndarray array = cnp.PyArray_SimpleNew(
            rank + 1 - self.single, &shape[self.single], cnp.NPY_DOUBLE
        )
        self.first.outputs[self.first.output_count] = Column(
            <double*>cnp.PyArray_DATA(array), rows * columns, rows * columns
        )
        self.first.output_count += 1
        return array

    cdef int require_finite(self) except -1:
        for name, array in self._unchecked or ():
            _require_finite(name, array)
        return 0


cdef int _require_finite(name, array) except -1:
    for where in np.argwhere(~np.isfinite(array))[:1]:
        raise InputError(f"{name}{where.tolist()} is {array[tuple(where)]}: give finite numbers")
    return 0


cdef cnp.ndarray _as_doubles(str name, object values):
    if cnp.PyArray_CheckExact(values) and cnp.PyArray_TYPE(values) == cnp.NPY_DOUBLE:
        if cnp.PyArray_ISCARRAY_RO(values):
            return values
    try:
        return cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers, in a list or an array ({error})") from None
