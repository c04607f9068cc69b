"""What Numba's Python lacks: raw pointers, and vectors of eight numbers.

LLVM lowers the vectors to whatever the processor has. Loads may read up to seven entries past the
end of an array, so every block of memory is padded by `WIDTH`; stores never write past it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from lazy_einsum.run.kernels.encoding import WIDTH

F = TypeVar("F", bound=Callable[..., Any])
Ptr = Any  # a pointer, to numbers or to offsets

EXPORTED: list[Any] = []
_DOUBLES, _INT = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
VectorType = type("VectorType", (types.Type,), {})
_vector, _long = VectorType("lazy_einsum.vector"), types.int64
_doubles, _ints, _longs = map(types.CPointer, (types.float64, types.int32, _long))
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def inner(function: F, inline: str = "never") -> F:
    """Compile a function that only compiled code calls. It cannot allocate."""
    options = {"error_model": "numpy", "fastmath": {"contract"}, "inline": inline}
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher = numba.njit(**options, **bare)(function)
    if typed := getattr(dispatcher, "get_call_template", None):
        # Numba would compile it again for each constant that it is called with.
        dispatcher.get_call_template = lambda args, kws: typed([*map(types.unliteral, args)], kws)
    return cast(F, dispatcher)


def exported(function: F) -> F:
    """Likewise, but Python calls it through a `Library`, with the types that it is annotated by."""
    EXPORTED.append(kernel := inner(function))
    return kernel


def _instruction(*signatures: Any, called: Any = None) -> Callable[[Any], Any]:
    """Make a function that emits LLVM callable from compiled code, less its first argument."""

    def register(emit: Any) -> Any:
        key = called or emit
        typing = type(emit.__name__, (ConcreteTemplate,), {"key": key, "cases": signatures})
        infer_global(key, types.Function(typing))
        for signature in signatures:
            lower = lower_builtin(key, *signature.args)
            lower(lambda context, builder, _, arguments: emit(builder, *arguments))
        return emit

    return register


@intrinsic  # type: ignore[untyped-decorator]
def entries(typing: Any, array: Any) -> Any:
    """A pointer to an array's first entry."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@_instruction(types.void())
def no_unroll(builder: Any) -> None:
    """Keep LLVM from unrolling this function's loops, which mostly run two to four times."""
    builder.function.attributes.add("optsize")


@_instruction(types.void())
def inlined(builder: Any) -> None:
    """Have LLVM put this function into its callers, not unrolled. Numba's inlining is slow."""
    no_unroll(builder)
    builder.function.attributes.add("alwaysinline")


@_instruction(types.void())
def apart(builder: Any) -> None:
    """Keep this function out of its callers, whose common paths it would crowd."""
    builder.function.attributes.add("noinline")


@_instruction(_doubles(_long))
def doubles(builder: Any, address: Any) -> Any:
    """A pointer to the numbers at an address."""
    return builder.inttoptr(address, ir.DoubleType().as_pointer())


@_instruction(_longs(_long))
def words(builder: Any, address: Any) -> Any:
    """A pointer to the bits of the numbers at an address."""
    return builder.inttoptr(address, ir.IntType(64).as_pointer())


@_instruction(_long(_long))
def highest_bit(builder: Any, mask: Any) -> Any:
    """The position of the highest bit that is set, in a mask that has some."""
    return builder.sub(mask.type(63), builder.ctlz(mask, ir.IntType(1)(1)))


@_instruction(*(kind(kind, _long) for kind in (_doubles, _ints, _longs)), called=operator.add)
def _offset(builder: Any, pointer: Any, count: Any) -> Any:
    """`pointer + count` is so many entries further on, as in C."""
    return builder.gep(pointer, [count])


@_instruction(_vector(types.float64))
def splat(builder: Any, number: Any) -> Any:
    """A vector that has the number in every lane."""
    first = builder.insert_element(ir.VectorType(number.type, WIDTH)(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


@_instruction(_vector(_doubles))
def load(builder: Any, pointer: Any) -> Any:
    return builder.load(builder.bitcast(pointer, _DOUBLES.as_pointer()), align=8)


def _below(builder: Any, count: Any) -> Any:
    counts = splat(builder, count)
    return builder.icmp_signed("<", counts.type(list(range(WIDTH))), counts)


@_instruction(_vector(_vector, _long, types.float64))
def only(builder: Any, vector: Any, count: Any, other: Any) -> Any:
    """The first `count` numbers of a vector, and `other` in the rest."""
    return builder.select(_below(builder, count), vector, splat(builder, other))


@_instruction(types.void(_doubles, _vector, _long))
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


@_instruction(_vector(_vector, _vector, _vector))
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """A fused multiply-add: a * b + c."""
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


for _name, _operator in ("fadd", operator.add), ("fmul", operator.mul), ("fdiv", operator.truediv):
    _instruction(_vector(_vector, _vector), called=_operator)(getattr(ir.IRBuilder, _name))


@_instruction(_vector(_vector, _vector))
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_instruction(_vector(_vector))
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

    return _instruction(types.float64(_vector))(emit)


sum_of, largest_of = _reduction(ir.IRBuilder.fadd), _reduction(larger)
