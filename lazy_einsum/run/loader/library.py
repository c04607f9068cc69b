"""Loading the compiled kernels and calling them, without Numba.

An *image* is a line of text that lists each kernel's name, result and arguments, followed by an
object file. A kernel takes one pointer, to a record with a 64-bit word for each argument: a number,
or the address of a NumPy array object, from which the kernel reads the array's data and shape.
Where the kernels cannot be compiled, the image is `REFUSAL` and the reason, so that it is kept too.
"""

from __future__ import annotations

import ctypes
import os
from collections.abc import Sequence
from functools import partial
from typing import Any

from lazy_einsum.run.kernels import encoding

PREFIX = "lazy_einsum_"
REFUSAL = b"refused: "
_RESULTS = {"None": None, "int": ctypes.c_int64, "bool": ctypes.c_bool, "float": ctypes.c_double}


class RefusedError(Exception):
    """The loop cannot be used here, and compiling it again would not help."""


class Kernel:
    """One compiled function, which is called with the arguments of its source."""

    def __init__(self, address: int, result: str, kinds: Sequence[str]) -> None:
        self._function = ctypes.CFUNCTYPE(_RESULTS[result], ctypes.c_void_p)(address)
        self._record = ctypes.c_int64 * len(kinds)
        self._arrays = [
            (i, *getattr(encoding, kind).__metadata__)
            for i, kind in enumerate(kinds)
            if kind not in ("int", "bool")
        ]

    def __call__(self, *arguments: Any) -> Any:
        return self.bind(*arguments)()

    def bind(self, *arguments: Any) -> partial[Any]:
        """A call that can be made many times. Other threads go on while it runs.

        Its one argument is the record. `record[i] = id(array)` replaces an array by one of the same
        kind, which the caller keeps alive.
        """
        words = list(arguments)
        for i, dtype, axes in self._arrays:
            array = words[i]
            if array.dtype != dtype or array.ndim != axes or not array.flags.c_contiguous:
                raise TypeError(f"argument {i} must be a contiguous {axes}-d array of {dtype}")
            words[i] = id(array)
        record: Any = self._record()
        record[:], record.arrays = words, arguments  # which live as long as their addresses do
        return partial(self._function, record)


class Library:
    """The kernels of an image, each as an attribute. They stay loaded until the process ends."""

    def __init__(self, image: bytes) -> None:
        import llvmlite.binding as llvm

        from lazy_einsum.run.loader import symbols

        if image.startswith(REFUSAL):
            raise RefusedError(image.removeprefix(REFUSAL).decode())
        signatures, _, code = image.partition(b"\n")
        llvm.check_jit_execution()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        if (needed := symbols.undefined(code)) is None:
            raise RefusedError("the compiled code is neither 64-bit ELF nor 64-bit Mach-O")
        # LLVM aborts on a symbol that it cannot find, or links it to nothing without a word.
        for name in sorted(needed):
            if not llvm.address_of_symbol(name):
                raise RefusedError(f"this process lacks the C function {name}")
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        for signature in signatures.decode().split(";"):
            name, result, *kinds = signature.split()
            if not (address := engine.get_function_address(PREFIX + name)):
                raise RefusedError(f"the compiled code lacks {name}")
            setattr(self, name, Kernel(address, result, kinds))
        engine.detach()  # Never freed, for a thread may be in a kernel while Python shuts down.

    def __getattr__(self, name: str) -> Kernel:
        raise AttributeError(f"no kernel named {name!r} is exported")


def processor() -> tuple[str, str, str]:
    """The platform, processor and instruction sets to compile for. Numba's settings hold."""
    import llvmlite.binding as llvm

    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every system.
            features = ""
    return llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    """LLVM's code generator for the `processor`, set up for code that is loaded into memory."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )
