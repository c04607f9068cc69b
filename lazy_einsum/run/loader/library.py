"""Loading the compiled kernels and calling them, without Numba.

An *image* is a line of text that lists each kernel's name, result and arguments, followed by an
object file. A kernel takes one pointer, to a record with a 64-bit word for each argument: a number,
or the address of a NumPy array object, from which the kernel reads the array's data and shape.
Where the kernels cannot be compiled, the image is `REFUSAL` and the reason, so that it is kept too.
"""

from __future__ import annotations

import ctypes
import os
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from lazy_einsum.run.kernels import encoding

PREFIX = "lazy_einsum_"
REFUSAL = b"refused: "
_RESULTS = {"None": None, "int": ctypes.c_int64, "bool": ctypes.c_bool, "float": ctypes.c_double}
# The linker itself provides these.
_LINKERS = {"", "_GLOBAL_OFFSET_TABLE_", ".TOC."}
_SHT_SYMTAB = _LC_SYMTAB = 2
_N_EXT = 1  # A Mach-O symbol with no other bit in its type is external and undefined.


class RefusedError(Exception):
    """The loop cannot be used here, and compiling it again would not help."""


class DamagedError(Exception):
    """A stored image is not as it was written."""


class Kernel:
    """One compiled function, which is called with the arguments of its source."""

    def __init__(self, address: int, result: str, parameters: Sequence[str]) -> None:
        kinds = dict(parameter.split(":") for parameter in parameters)
        fields = [(name, ctypes.c_int64) for name in kinds]
        self._function = ctypes.CFUNCTYPE(_RESULTS[result], ctypes.c_void_p)(address)
        self._record = type("Record", (ctypes.Structure,), {"_fields_": fields})
        self._arrays = [
            (i, *getattr(encoding, kind).__metadata__)
            for i, kind in enumerate(kinds.values())
            if kind not in ("int", "bool")
        ]

    def __call__(self, *arguments: Any) -> Any:
        return self.bind(*arguments)[0]()

    def bind(self, *arguments: Any) -> tuple[Callable[[], Any], Any]:
        """A call that can be made many times, while other threads go on, and its record.

        `record.name = id(array)` replaces an array by one of its kind, which the caller keeps.
        """
        words = list(arguments)
        for i, dtype, axes in self._arrays:
            array = words[i]
            if array.dtype != dtype or array.ndim != axes or not array.flags.c_contiguous:
                raise TypeError(f"argument {i} must be a contiguous {axes}-d array of {dtype}")
            words[i] = id(array)
        record = self._record(*words)
        record.bound = arguments  # which live as long as their addresses do
        return partial(self._function, ctypes.byref(record)), record


class Library:
    """The kernels of an image, each as an attribute. They stay loaded until the process ends."""

    def __init__(self, image: bytes) -> None:
        import llvmlite.binding as llvm

        if image.startswith(REFUSAL):
            raise RefusedError(image.removeprefix(REFUSAL).decode())
        signatures, _, code = image.partition(b"\n")
        llvm.check_jit_execution()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        # LLVM aborts on a symbol that it cannot find, or links it to nothing without a word.
        for name in sorted(undefined_symbols(code)):
            if not llvm.address_of_symbol(name):
                raise RefusedError(f"this process lacks the C function {name}")
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        for signature in signatures.decode().split(";"):
            name, result, *parameters = signature.split()
            if not (address := engine.get_function_address(PREFIX + name)):
                raise RefusedError(f"the compiled code lacks {name}")
            setattr(self, name, Kernel(address, result, parameters))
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


def undefined_symbols(code: bytes) -> set[str]:
    """The names in C that an object file needs from the process. llvmlite cannot list them.

    It makes Mach-O on macOS, and ELF elsewhere, even on Windows.
    """
    if code.startswith(b"\x7fELF\x02"):
        return set(_of_elf(code)) - _LINKERS
    if code.startswith(b"\xcf\xfa\xed\xfe"):
        return {name.removeprefix("_") for name in _of_mach_o(code)}
    raise RefusedError("the compiled code is neither 64-bit ELF nor 64-bit Mach-O")


def _of_elf(code: bytes) -> Iterator[str]:
    order = "<" if code[5] == 1 else ">"
    first, size, count = struct.unpack_from(f"{order}40xQ10xHH", code)
    # Each section's type, start, length and linked section.
    header = struct.Struct(f"{order}4xI16xQQI")
    sections = [header.unpack_from(code, first + i * size) for i in range(count)]
    for kind, start, length, names in sections:
        if kind == _SHT_SYMTAB:
            symbols = struct.iter_unpack(f"{order}I2xH16x", code[start : start + length])
            yield from (_text(code, sections[names][1] + name) for name, at in symbols if not at)


def _of_mach_o(code: bytes) -> Iterator[str]:
    (commands,), at = struct.unpack_from("<16xI", code), 32
    for _ in range(commands):
        kind, size = struct.unpack_from("<II", code, at)
        if kind == _LC_SYMTAB:
            start, count, names = struct.unpack_from("<8xIII", code, at)
            for name, bits in struct.iter_unpack("<IB11x", code[start : start + 16 * count]):
                if bits == _N_EXT:
                    yield _text(code, names + name)
        at += size


def _text(code: bytes, start: int) -> str:
    return code[start : code.index(b"\0", start)].decode()
