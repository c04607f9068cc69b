"""The compiled side: `pruning` a program, `linking` it, and the `loop` over its `steps`.

`sweeping` goes through the rows of sequences, and `build` makes one object file of them all. They
import Numba, so only a compiler imports them. Python shares `encoding` with them.

To add a kernel, mark it `@exported` and annotate its arguments with `int`, `bool` or the kinds of
array in `encoding`. It is then an attribute of the `Library`. It cannot allocate or raise.
"""
