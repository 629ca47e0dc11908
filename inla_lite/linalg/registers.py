"""The product of small column-major matrices, held in vector registers.

On a front of some tens of rows, BLAS spends most of its time in copying and in setting up. Numba has no vector types,
so the innermost loop is written in LLVM's own terms.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from inla_lite.linalg.blas import at
from mesh.arrays import Vector
from mesh.compiling import vector_kernel

try:
    _FEATURES = dict(binding.get_host_cpu_features())
except RuntimeError:
    _FEATURES = {}

IS_QUICK = bool(_FEATURES.get("avx2") and _FEATURES.get("fma"))
"""Elsewhere the result is the same, but a partly filled register is loaded one number at a time."""
LANES = 8 if _FEATURES.get("avx512f") else 4
"""The numbers in a register, and the columns of a tile. A tile has two registers of rows."""

_INDEX, _DOUBLE = ir.IntType(64), ir.DoubleType()
_REGISTER, _MASK = ir.VectorType(_DOUBLE, LANES), ir.VectorType(ir.IntType(1), LANES)


class _Registers:
    """Instructions on registers, some of whose lanes lie past the end of a column."""

    def __init__(self, builder: Any) -> None:
        self._builder, self.zero = builder, ir.Constant(_REGISTER, [0.0] * LANES)

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._builder.call(cgutils.get_or_insert_function(self._builder.module, kind, name), arguments)

    def spread(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
        first = self._builder.insert_element(empty, value, ir.IntType(32)(0))
        return self._builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    def mask(self, start: int, rows: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(_INDEX, LANES), list(range(start, start + LANES)))
        return self._builder.icmp_signed("<", lanes, self.spread(rows))

    def _address(self, column: Any, start: int) -> Any:
        return self._builder.bitcast(self._builder.gep(column, [_INDEX(start)]), _REGISTER.as_pointer())

    def load(self, column: Any, start: int, mask: Any) -> Any:
        address = self._address(column, start)
        return self._call(f"llvm.masked.load.v{LANES}f64.p0", _REGISTER, address, ir.IntType(32)(8), mask, self.zero)

    def store(self, value: Any, column: Any, start: int, mask: Any) -> None:
        address = self._address(column, start)
        self._call(f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), value, address, ir.IntType(32)(8), mask)

    def multiply_add(self, left: Any, right: Any, addend: Any) -> Any:
        return self._call(f"llvm.fmuladd.v{LANES}f64", _REGISTER, left, right, addend)


def _tile(height: int) -> Any:
    """``product`` for at most ``height`` registers of rows, and ``LANES`` columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows, columns, depth, a, a_stride, b, b_down, b_across, c, c_stride, keep = values
        registers, starts = _Registers(builder), range(0, height * LANES, LANES)
        masks = {start: registers.mask(start, rows) for start in starts}
        # Past the last column, its work is done again. That is cheaper than a loop for each width.
        last = builder.sub(columns, _INDEX(1))
        own = [builder.select(builder.icmp_signed("<", _INDEX(j), last), _INDEX(j), last) for j in range(LANES)]
        factors = [builder.gep(b, [builder.mul(j, b_across)]) for j in own]
        targets = [builder.gep(c, [builder.mul(j, c_stride)]) for j in own]
        kept = {start: builder.and_(mask, registers.spread(keep)) for start, mask in masks.items()}
        sums = {
            (j, start): cgutils.alloca_once_value(builder, builder.fneg(registers.load(target, start, kept[start])))
            for j, target in enumerate(targets)
            for start in starts
        }
        with cgutils.for_range(builder, depth) as loop:
            column = builder.gep(a, [builder.mul(loop.index, a_stride)])
            loaded = {start: registers.load(column, start, mask) for start, mask in masks.items()}
            for j, factor in enumerate(factors):
                value = registers.spread(builder.load(builder.gep(factor, [builder.mul(loop.index, b_down)])))
                for start in starts:
                    total = sums[j, start]
                    builder.store(registers.multiply_add(loaded[start], value, builder.load(total)), total)
        for (j, start), total in sums.items():
            registers.store(builder.fneg(builder.load(total)), targets[j], start, masks[start])
        return context.get_dummy_value()

    @intrinsic
    def tile(
        context: Any, m: Any, n: Any, k: Any, a: Any, lda: Any, b: Any, down: Any, ldb: Any, c: Any, ldc: Any, keep: Any
    ) -> Any:
        whole = types.int64
        return types.void(whole, whole, whole, a, whole, b, whole, whole, c, whole, types.boolean), generate

    return tile


_tall, _short = _tile(2), _tile(1)


@vector_kernel
def subtract_product(
    rows: int,
    columns: int,
    depth: int,
    a: Vector,
    a_stride: int,
    b: Vector,
    b_down: int,
    b_across: int,
    c: Vector,
    c_stride: int,
    keep: bool,
) -> None:
    """``C = keep * C - A B`` at addresses, for up to ``LANES`` columns. B has a stride in each direction."""
    for top in range(0, rows, 2 * LANES):
        if rows - top > LANES:
            _tall(rows - top, columns, depth, at(a, top), a_stride, b, b_down, b_across, at(c, top), c_stride, keep)
        else:
            _short(rows - top, columns, depth, at(a, top), a_stride, b, b_down, b_across, at(c, top), c_stride, keep)
