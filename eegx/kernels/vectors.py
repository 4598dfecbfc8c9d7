"""Treat 64 bytes as one value, which kernels keep in vector registers.

numba vectorises only the simplest long loops. LLVM lowers these types to whatever the processor has
(AVX-512, AVX2, NEON). A vector is a row of a table, or the elements of a 1-D array from an index
on: float64, uint32 or uint16. Operators work lane by lane, one operand may be a scalar, and
integers wrap around. Comparisons give a mask, for `where` and `count`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from eegx.kernels.jit import helper
from eegx.types import Floats

BYTES = 64
LANES = BYTES // 8  # of float64

_ARITHMETIC = {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.or_: "or_",
}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">"}


class Vector(types.Type):
    """The type by which numba knows a vector, or a mask."""

    def __init__(self, lane: Any, n_lanes: int | None = None) -> None:
        self.lane, self.n_lanes = lane, n_lanes or 8 * BYTES // lane.bitwidth
        super().__init__(f"vector({self.n_lanes} x {lane})")

    @property
    def llvm(self) -> Any:
        bits = getattr(self.lane, "bitwidth", 1)
        return ir.VectorType(ir.DoubleType() if bits == 64 else ir.IntType(bits), self.n_lanes)


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def table(n_rows: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Allocate `n_rows` vectors of zeros, each within one cache line."""
    memory = np.zeros((n_rows + 1) * BYTES, np.uint8)
    aligned = memory[-memory.ctypes.data % BYTES :][: n_rows * BYTES]
    return aligned.reshape(n_rows, BYTES).view(dtype)


@helper
def side_by_side(x: Floats, first: int, samples: Floats) -> None:
    """Fill (time, lane) from the rows of `x` that start at `first`. The last row is repeated."""
    last = len(x) - 1
    for i in range(x.shape[1]):
        for lane in range(LANES):
            samples[i, lane] = x[np.uint64(first + lane if first + lane < last else last), i]


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    pointer = Vector(array.dtype).llvm.as_pointer()
    if array.ndim == 1:
        return builder.bitcast(builder.gep(data, [index]), pointer)
    return builder.gep(builder.bitcast(data, pointer), [index])


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, args), align=1)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> None:
    value = _as(Vector(signature.args[0].dtype), context, builder, args[2], signature.args[2])
    builder.store(value, _pointer(context, builder, signature, args), align=1)


def _as(vector: Vector, context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Return a vector as it is, or broadcast a scalar to every lane."""
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.lane)
    first = builder.insert_element(ir.Constant(vector.llvm, None), scalar, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), vector.n_lanes), None)
    return builder.shuffle_vector(first, first, everywhere)


def _first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


def _define(operation: Callable[..., Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        vector = _first_vector(left, right)
        return vector and (Vector(types.boolean, vector.n_lanes) if comparison else vector)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _first_vector(*signature.args)
        pair = [_as(vector, context, builder, *a) for a in zip(args, signature.args, strict=True)]
        is_float = vector.lane == types.float64
        if comparison:
            return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(comparison, *pair)
        if is_float:
            return getattr(builder, f"f{_ARITHMETIC[operation]}")(*pair, flags=["contract"])
        return getattr(builder, _ARITHMETIC[operation])(*pair)

    comparison = _COMPARISONS.get(operation)
    type_callable(operation)(lambda context: result_type)
    for operands in [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]:
        lower_builtin(operation, *operands)(generate)


def _calling(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type
        values = [_as(vector, context, builder, *a) for a in zip(args, signature.args, strict=True)]
        lanes = (
            f"v{vector.n_lanes}{'f' if vector.lane == types.float64 else 'i'}{vector.lane.bitwidth}"
        )
        kind = ir.FunctionType(vector.llvm, [vector.llvm] * len(args))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{lanes}"), values
        )

    return generate


def _where(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    choices = zip(args[1:], signature.args[1:], strict=True)
    return builder.select(
        args[0], *(_as(signature.return_type, context, builder, *choice) for choice in choices)
    )


def _count(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    bits = builder.bitcast(args[0], ir.IntType(signature.args[0].n_lanes))
    return builder.ctpop(builder.zext(bits, ir.IntType(64)))


def _as_exponent(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = signature.return_type
    integers = ir.VectorType(ir.IntType(64), vector.n_lanes)
    shift = ir.Constant(integers, [52] * vector.n_lanes)
    return builder.bitcast(builder.shl(builder.bitcast(args[0], integers), shift), vector.llvm)


def _zeros(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return ir.Constant(signature.return_type.llvm, None)


load = intrinsic(lambda _, array, at: (Vector(array.dtype)(array, at), _load))
store = intrinsic(lambda _, array, at, value: (types.void(array, at, value), _store))
zeros_for = intrinsic(lambda _, array: (Vector(array.dtype)(array), _zeros))
where = intrinsic(lambda _, mask, a, b: (_first_vector(a, b)(mask, a, b), _where))
count = intrinsic(lambda _, mask: (types.int64(mask), _count))
sqrt = intrinsic(lambda _, value: (value(value), _calling("sqrt")))
# Of floats: the power of two whose biased exponent is in the lowest bits.
as_exponent = intrinsic(lambda _, value: (value(value), _as_exponent))
# Of integers: the lesser, and how far the first exceeds the second, if it does.
minimum = intrinsic(lambda _, a, b: (a(a, b), _calling("umin")))
excess = intrinsic(lambda _, a, b: (a(a, b), _calling("usub.sat")))
type_callable(abs)(lambda context: lambda value: _first_vector(value))
lower_builtin(abs, Vector)(_calling("fabs"))
for _operation in [*_ARITHMETIC, *_COMPARISONS]:
    _define(_operation)
