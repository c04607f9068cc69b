"""Checks on a loop that has just been loaded, before it is given any query."""

from __future__ import annotations

import ctypes
import struct

import numpy as np

from lazy_einsum.model.findings import NO_FINDINGS, Pattern
from lazy_einsum.model.indexed import Lowered, index
from lazy_einsum.planning.costs import DEFAULT
from lazy_einsum.planning.program import ALONE, Labelling, Operation, Program, Sizes
from lazy_einsum.run.loader.library import Library, RefusedError
from lazy_einsum.run.native.linked import LinkedProgram
from lazy_einsum.run.native.workspace import Workspace


def checked(library: Library) -> Library:
    """The library, if it gets a small known program right. Otherwise it raises `RefusedError`."""
    probe = np.empty((3, 5))
    # As `build` has the kernels read it. The shape comes last, as its pointer may be wild.
    fields = ctypes.string_at(id(probe) + object.__basicsize__, struct.calcsize("PiP"))
    *seen, shape = struct.unpack("PiP", fields)
    if seen != [probe.ctypes.data, 2] or ctypes.string_at(shape, 16) != struct.pack("2q", 3, 5):
        raise RefusedError(f"NumPy {np.__version__} lays out its arrays in an unknown way")
    # A vector times a matrix, whose rows take a whole vector and part of another, and then its sum.
    a, b = np.arange(1, 4) / 8, np.arange(1, 34).reshape(3, 11) / 64
    variables = Lowered("a", tuple("abc"), (), a), Lowered("b", tuple("abcdefghijk"), (0,), b)
    network, tables = index(variables, 2)
    sizes = Sizes([3, 11])
    steps = [(2, 0, 1, Operation(1, 3, 2, 11, 36, 33, False, sizes))]
    steps += [(3, 2, ALONE, Operation(2, 0, 0, 1, 12, 11, False, sizes))]
    program = Program(network, Labelling([0, 1], 2), Pattern(), 4, steps, 44, [3], (), [2])
    expected = (a[:, None] * b).sum(axis=0)
    for numbers in "plain", "logarithmic":
        linked = LinkedProgram(library, program, numbers, False, 2**20, DEFAULT)
        flat, total = Workspace(linked, tables).run(NO_FINDINGS)
        if len(flat) != 11 or not np.allclose(flat * np.exp(total), expected, 1e-12, 0):
            raise RefusedError("the compiled loop gave a wrong answer to its test")
    return library
