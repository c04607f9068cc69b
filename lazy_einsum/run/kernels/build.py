"""Compiling every exported kernel into one image, which `library` describes and loads."""

from __future__ import annotations

import importlib
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types

from lazy_einsum.run.kernels import encoding
from lazy_einsum.run.kernels.jit import EXPORTED
from lazy_einsum.run.loader.library import PREFIX, target_machine
from lazy_einsum.run.loader.store import KERNELS

# Errors that every attempt with the same packages and processor would meet.
REFUSALS = numba.core.errors.NumbaError
_SCALARS = {"None": types.none, "int": types.int64, "bool": types.boolean, "float": types.float64}
_WORD = ir.IntType(64)
# NumPy's array object has, after Python's header, its data, its count of axes and its shape.
# The loader checks that before any kernel is called.
_HEADER = ir.ArrayType(ir.IntType(8), object.__basicsize__)
_ARRAY = ir.LiteralStructType([_HEADER, _WORD.as_pointer(), ir.IntType(32), _WORD.as_pointer()])


def image() -> bytes:
    """The kernels' signatures and object code. Compiling them takes several seconds."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    for name in KERNELS:  # Importing a file adds its kernels to `EXPORTED`.
        importlib.import_module(f"{__package__}.{name}")
    machine = target_machine()
    module = llvm.parse_assembly("")
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    signatures = []
    for kernel in EXPORTED:
        kinds = {k: a.removeprefix("enc.") for k, a in kernel.py_func.__annotations__.items()}
        result, arguments = kinds.pop("return"), tuple(map(_type, kinds.values()))
        signatures.append(" ".join([kernel.__name__, result, *map(":".join, kinds.items())]))
        kernel.compile(_type(result)(*arguments))
        compiled = kernel.overloads[arguments]
        for text in compiled.library.get_llvm_str(), str(_entry(kernel.__name__, compiled)):
            module.link_in(llvm.parse_assembly(text))
    module.verify()
    return ";".join(signatures).encode() + b"\n" + bytes(machine.emit_object(module))


def _type(kind: str) -> Any:
    if kind in _SCALARS:
        return _SCALARS[kind]
    dtype, axes = getattr(encoding, kind).__metadata__
    return types.Array(numba.from_dtype(dtype), axes, "C")


def _entry(name: str, compiled: Any) -> Any:
    """A C function that unpacks a record and calls the kernel. Numba's own needs its runtime."""
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module(name)
    void = signature.return_type == types.none
    result = ir.VoidType() if void else context.get_data_type(signature.return_type)
    entry = ir.Function(module, ir.FunctionType(result, [_WORD.as_pointer()]), PREFIX + name)
    builder = ir.IRBuilder(entry.append_basic_block())
    arguments = []
    for i, kind in enumerate(signature.args):
        word = builder.load(builder.gep(entry.args[0], [_WORD(i)]))
        if isinstance(kind, types.Array):
            arguments.append(_array(context, builder, kind, word))
        else:
            flag = kind == types.boolean
            arguments.append(builder.icmp_signed("!=", word, _WORD(0)) if flag else word)
    kernel = context.declare_function(module, compiled.fndesc)
    _, value = context.call_conv.call_function(
        builder, kernel, signature.return_type, signature.args, arguments
    )
    if void:
        builder.ret_void()
    else:
        builder.ret(context.get_value_as_data(builder, signature.return_type, value))
    return module


def _array(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    """Numba's view of the contiguous NumPy array at an address."""
    fields = builder.load(builder.inttoptr(address, _ARRAY.as_pointer()))
    data, lengths = builder.extract_value(fields, 1), builder.extract_value(fields, 3)
    shape = [builder.load(builder.gep(lengths, [_WORD(axis)])) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()
