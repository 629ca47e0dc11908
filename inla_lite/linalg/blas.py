"""SciPy's BLAS and LAPACK, callable from compiled kernels.

The routines are registered with LLVM under names of our own. A cached kernel then holds the name, and not an
address that would be stale in the next process.
"""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.linalg import cython_blas, cython_lapack

LOWER, LEFT, RIGHT, PLAIN, TRANSPOSED = (ord(letter) for letter in "LLRNT")
NON_UNIT = ord("N")
SMALL_FRONT = 128
"""Up to so many rows, ``gemm`` beats the routines for symmetric matrices, which first copy theirs into blocks."""
STRIP = 24
"""A triangle is multiplied in strips of so many columns, so that little work goes on its other half."""
FEW_COLUMNS = 4
"""Within a block of so many columns, plain loops beat a call. It must be a power of two."""

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _routine(library: Any, name: str, *, has_status: bool = False) -> Callable[..., int]:
    """A kernel-side function that takes the Fortran arguments by value, and returns LAPACK's status."""
    symbol = f"inla_lite_{name}"
    capsule = library.__pyx_capi__[name]
    binding.add_symbol(symbol, _capsule_pointer(capsule, _capsule_name(capsule)))

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        # Whole numbers go in 64-bit slots. On a little-endian machine a slot reads correctly as a
        # character, or as an integer of either width that BLAS may be built with.
        status = cgutils.alloca_once_value(builder, ir.Constant(ir.IntType(64), 0))
        slots = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True):
            if isinstance(kind, types.Integer):
                value = context.cast(builder, value, kind, types.int64)
            slots.append(value if isinstance(kind, types.CPointer) else cgutils.alloca_once_value(builder, value))
        addresses = [builder.bitcast(slot, cgutils.voidptr_t) for slot in slots + [status] * has_status]
        declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        builder.call(cgutils.get_or_insert_function(builder.module, declared, symbol), addresses)
        return builder.load(status)

    def typed(context: Any, *arguments: Any) -> Any:
        return types.int64(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(typed)


gemm = _routine(cython_blas, "dgemm")
symm = _routine(cython_blas, "dsymm")
syrk = _routine(cython_blas, "dsyrk")
trmm = _routine(cython_blas, "dtrmm")
trsm = _routine(cython_blas, "dtrsm")
lauum = _routine(cython_lapack, "dlauum", has_status=True)
potrf = _routine(cython_lapack, "dpotrf", has_status=True)
sygst = _routine(cython_lapack, "dsygst", has_status=True)
trtri = _routine(cython_lapack, "dtrtri", has_status=True)


@intrinsic
def at(context: Any, data: Any, offset: Any) -> Any:
    """The address of element ``offset`` of a contiguous array, or that far past another address.

    Indexing an address costs no reference count and no test for negative indices, so loops over it vectorise.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(data, types.Array):
            start = context.make_array(data)(context, builder, start).data
        return builder.gep(start, [context.cast(builder, values[1], offset, types.intp)])

    return types.CPointer(data.dtype)(data, offset), generate
