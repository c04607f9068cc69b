"""The symbols that an object file needs from the process. llvmlite cannot list them."""

from __future__ import annotations

import struct
from collections.abc import Iterator

# The linker itself provides these.
_LINKERS = {"", "_GLOBAL_OFFSET_TABLE_", ".TOC."}
_SHT_SYMTAB = _LC_SYMTAB = 2
_N_EXT = 1  # A Mach-O symbol with no other bit in its type is external and undefined.


def undefined(code: bytes) -> set[str] | None:
    """Their names in C, or None if the file is neither 64-bit ELF nor 64-bit Mach-O.

    llvmlite makes Mach-O on macOS, and ELF elsewhere, even on Windows.
    """
    if code.startswith(b"\x7fELF\x02"):
        return set(_of_elf(code)) - _LINKERS
    if code.startswith(b"\xcf\xfa\xed\xfe"):
        return {name.removeprefix("_") for name in _of_mach_o(code)}
    return None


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
