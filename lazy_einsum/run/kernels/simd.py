"""Vectors of eight numbers, which LLVM lowers to whatever the processor has.

They add, multiply and divide by one another or by a number, and `a + b * c` is fused. A load may
read past the end of an array, so every block of memory is padded by `WIDTH`. A store never does.
"""

from __future__ import annotations

import operator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from lazy_einsum.run.kernels.encoding import WIDTH
from lazy_einsum.run.kernels.jit import instruction

_DOUBLES, _INT = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
VectorType = type("VectorType", (types.Type,), {})
_vector, _number, _long = VectorType("lazy_einsum.vector"), types.float64, types.int64
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


@instruction(_vector(_number))
def splat(builder: Any, number: Any) -> Any:
    """A vector that has the number in every lane."""
    first = builder.insert_element(ir.VectorType(number.type, WIDTH)(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


@instruction(_vector(types.CPointer(_number)))
def load(builder: Any, pointer: Any) -> Any:
    return builder.load(builder.bitcast(pointer, _DOUBLES.as_pointer()), align=8)


def _below(builder: Any, count: Any) -> Any:
    counts = splat(builder, count)
    return builder.icmp_signed("<", counts.type(list(range(WIDTH))), counts)


@instruction(_vector(_vector, _long, _number))
def only(builder: Any, vector: Any, count: Any, other: Any) -> Any:
    """The first `count` numbers of a vector, and `other` in the rest."""
    return builder.select(_below(builder, count), vector, splat(builder, other))


@instruction(types.void(types.CPointer(_number), _vector, _long))
def store(builder: Any, pointer: Any, vector: Any, count: Any) -> None:
    """Write the first `count` numbers of a vector, or all of them if that is more."""
    start = builder.bitcast(pointer, _DOUBLES.as_pointer())
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (whole, part):
        with whole:
            builder.store(vector, start, align=8)
        with part:
            operands = [vector, start, _INT(8), _below(builder, count)]
            kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
            name = f"llvm.masked.store.v{WIDTH}f64.p0"
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _arithmetic(name: str, builder: Any, a: Any, b: Any) -> Any:
    b = b if b.type == _DOUBLES else splat(builder, b)
    return getattr(builder, name)(a, b, flags=["contract"])


for _key, _name in {"add": "fadd", "iadd": "fadd", "mul": "fmul", "truediv": "fdiv"}.items():
    _emit, _called = partial(_arithmetic, _name), getattr(operator, _key)
    instruction(_vector(_vector, _vector), _vector(_vector, _number), called=_called)(_emit)


@instruction(_vector(_vector, _vector))
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@instruction(_vector(_vector))
def nonzero(builder: Any, vector: Any) -> Any:
    """The vector with ones in place of its zeros."""
    is_zero = builder.fcmp_ordered("==", vector, _DOUBLES([0.0] * WIDTH))
    return builder.select(is_zero, _DOUBLES([1.0] * WIDTH), vector)


def _reduction(combine: Any) -> Any:
    """The instruction that makes one number of a vector, by halves."""

    def emit(builder: Any, vector: Any) -> Any:
        for half in 4, 2, 1:
            swap = ir.VectorType(_INT, WIDTH)([i ^ half for i in range(WIDTH)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, swap))
        return builder.extract_element(vector, _INT(0))

    return instruction(_number(_vector))(emit)


sum_of, max_of = _reduction(ir.IRBuilder.fadd), _reduction(larger)
