"""How a kernel is compiled, and the raw pointers that Numba's Python lacks."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

F = TypeVar("F", bound=Callable[..., Any])
Ptr = Any  # a pointer, to numbers or to offsets

EXPORTED: list[Any] = []
_long = types.int64
_doubles, _ints, _longs = map(types.CPointer, (types.float64, types.int32, _long))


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


def instruction(*signatures: Any, called: Any = None) -> Callable[[Any], Any]:
    """Make a function that emits LLVM callable from compiled code, less its first argument."""

    def register(emit: Any) -> Any:
        key = called or emit
        typing = type("Instruction", (ConcreteTemplate,), {"key": key, "cases": signatures})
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


@instruction(types.void())
def no_unroll(builder: Any) -> None:
    """Keep LLVM from unrolling this function's loops, which mostly run two to four times."""
    builder.function.attributes.add("optsize")


@instruction(types.void())
def inlined(builder: Any) -> None:
    """Have LLVM put this function into its callers, not unrolled. Numba's inlining is slow."""
    no_unroll(builder)
    builder.function.attributes.add("alwaysinline")


@instruction(types.void())
def apart(builder: Any) -> None:
    """Keep this function out of its callers, whose common paths it would crowd."""
    builder.function.attributes.add("noinline")


@instruction(_doubles(_long))
def doubles(builder: Any, address: Any) -> Any:
    """A pointer to the numbers at an address."""
    return builder.inttoptr(address, ir.DoubleType().as_pointer())


@instruction(_longs(_long))
def words(builder: Any, address: Any) -> Any:
    """A pointer to the bits of the numbers at an address."""
    return builder.inttoptr(address, ir.IntType(64).as_pointer())


@instruction(_long(_long))
def highest_bit(builder: Any, mask: Any) -> Any:
    """The position of the highest bit that is set, in a mask that has some."""
    return builder.sub(mask.type(63), builder.ctlz(mask, ir.IntType(1)(1)))


@instruction(*(kind(kind, _long) for kind in (_doubles, _ints, _longs)), called=operator.add)
def _offset(builder: Any, pointer: Any, count: Any) -> Any:
    """`pointer + count` is so many entries further on, as in C."""
    return builder.gep(pointer, [count])
