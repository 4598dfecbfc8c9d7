"""A 512-bit value for kernels: eight 64-bit words that live in vector registers.

numba vectorises long loops only, and never a fixed group of eight words. LLVM lowers this type to
whatever the processor has (AVX-512, AVX2, NEON). A bitset supports ``^``, ``&``, ``|`` and ``+``,
and ``>>`` and ``<<`` by an integer, all word by word.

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

WORD_BITS, WORDS = 64, 8

_WORD = ir.IntType(WORD_BITS)
_VECTOR = ir.VectorType(_WORD, WORDS)


class Bitset(types.Type):
    """The type by which numba knows a bitset."""


_bitset = Bitset("bitset")
register_model(Bitset)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def zeroed_table(n_rows: int) -> NDArray[np.uint64]:
    """An array of `n_rows` bitsets, each within one cache line."""
    words = np.zeros((n_rows + 1) * WORDS, np.uint64)
    skip = -(words.ctypes.data // words.itemsize) % WORDS
    return words[skip : skip + n_rows * WORDS].reshape(n_rows, WORDS)


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, args[0])
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [row])


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature, args), align=8)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> None:
    builder.store(args[2], _row_pointer(context, builder, signature, args), align=8)


def _repeat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    word = context.cast(builder, args[-1], signature.args[-1], types.uint64)
    vector = ir.Constant(_VECTOR, None)
    for lane in range(WORDS):
        vector = builder.insert_element(vector, word, _WORD(lane))
    return vector


def _llvm_call(name: str, result: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(result, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WORDS}i64")
        return builder.call(function, args)

    return generate


def _define_operator(python_operator: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_bitset = signature.args[1] == _bitset
        right = args[1] if is_bitset else _repeat(context, builder, signature, args)
        return getattr(builder, instruction)(args[0], right)

    def result_type(left: Any, right: Any) -> Any:
        return _bitset if left == _bitset else None

    type_callable(python_operator)(lambda context: result_type)
    lower_builtin(python_operator, Bitset, types.Any)(generate)


load = intrinsic(lambda _, table, row: (_bitset(table, row), _load))
store = intrinsic(lambda _, table, row, value: (types.void(table, row, value), _store))
repeat = intrinsic(lambda _, word: (_bitset(word), _repeat))
popcounts = intrinsic(lambda _, bits: (_bitset(bits), _llvm_call("llvm.ctpop", _VECTOR)))
sum_words = intrinsic(
    lambda _, bits: (types.uint64(bits), _llvm_call("llvm.vector.reduce.add", _WORD))
)
for _operator, _instruction in [
    (operator.xor, "xor"),
    (operator.and_, "and_"),
    (operator.or_, "or_"),
    (operator.add, "add"),
    (operator.rshift, "lshr"),
    (operator.lshift, "shl"),
]:
    _define_operator(_operator, _instruction)
