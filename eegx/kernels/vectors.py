"""Eight 64-bit lanes as one value, which kernels keep in vector registers.

numba vectorises long loops only, and never a fixed group of eight. LLVM lowers these types to
whatever the processor has (AVX-512, AVX2, NEON). Operators work lane by lane, and their right
operand may be a scalar. A row of a uint64 table loads as a 512-bit set, with ``^ & | + >> <<``; a
row of a float64 table loads as one sample of eight signals, with ``+ - * /`` and ``abs``.

numba's cache does not notice a change here: after one, delete ``__pycache__``.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 8

_INSTRUCTIONS: dict[Callable[..., Any], tuple[str | None, str | None]] = {  # of words, of floats
    operator.xor: ("xor", None),
    operator.and_: ("and_", None),
    operator.or_: ("or_", None),
    operator.rshift: ("lshr", None),
    operator.lshift: ("shl", None),
    operator.add: ("add", "fadd"),
    operator.sub: (None, "fsub"),
    operator.mul: (None, "fmul"),
    operator.truediv: (None, "fdiv"),
}


class Vector(types.Type):
    """The type by which numba knows a vector."""

    def __init__(self, lane: Any) -> None:
        self.lane, self.is_float = lane, lane == types.float64
        super().__init__(f"vector({lane})")


def _llvm(vector: Vector) -> Any:
    return ir.VectorType(ir.DoubleType() if vector.is_float else ir.IntType(64), LANES)


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _llvm(kind)))


def zeroed_table(n_rows: int, dtype: type[np.uint64 | np.float64]) -> NDArray[Any]:
    """An array of `n_rows` vectors, each within one cache line."""
    lanes = np.zeros((n_rows + 1) * LANES, dtype)
    skip = -(lanes.ctypes.data // lanes.itemsize) % LANES
    return lanes[skip : skip + n_rows * LANES].reshape(n_rows, LANES)


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, args[0])
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    kind = _llvm(Vector(signature.args[0].dtype))
    return builder.gep(builder.bitcast(table.data, kind.as_pointer()), [row])


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature, args), align=8)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> None:
    builder.store(args[2], _row_pointer(context, builder, signature, args), align=8)


def _repeat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = context.cast(builder, args[-1], signature.args[-1], signature.return_type.lane)
    vector = ir.Constant(_llvm(signature.return_type), None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _llvm_call(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(signature.return_type), [args[0].type])
        full_name = f"llvm.{name}.v{LANES}{'f' if signature.args[0].is_float else 'i'}64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)

    return generate


def _define(python_operator: Callable[..., Any], names: tuple[str | None, str | None]) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_vector = isinstance(signature.args[1], Vector)
        right = args[1] if is_vector else _repeat(context, builder, signature, args)
        return getattr(builder, str(names[signature.args[0].is_float]))(args[0], right)

    def result_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, Vector) and names[left.is_float] else None

    type_callable(python_operator)(lambda context: result_type)
    lower_builtin(python_operator, Vector, types.Any)(generate)


def _holding(scalar: Any) -> Vector:
    return Vector(types.float64 if isinstance(scalar, types.Float) else types.uint64)


load = intrinsic(lambda _, table, row: (Vector(table.dtype)(table, row), _load))
store = intrinsic(lambda _, table, row, value: (types.void(table, row, value), _store))
repeat = intrinsic(lambda _, scalar: (_holding(scalar)(scalar), _repeat))
popcounts = intrinsic(lambda _, bits: (bits(bits), _llvm_call("ctpop")))
sum_words = intrinsic(lambda _, bits: (types.uint64(bits), _llvm_call("vector.reduce.add")))
type_callable(abs)(lambda context: lambda value: value if isinstance(value, Vector) else None)
lower_builtin(abs, Vector)(_llvm_call("fabs"))
for _operator, _names in _INSTRUCTIONS.items():
    _define(_operator, _names)
