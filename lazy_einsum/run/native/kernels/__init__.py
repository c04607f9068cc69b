"""The compiled side: `linking`, `allocation`, `loop`, `steps` and `rescaling`, on `intrinsics`.

`build` makes one object file of them. They import Numba, so only a compiler imports them. Python
shares `encoding` with them.

To add a kernel, mark it `@exported` and annotate its arguments with `int`, `bool` or the kinds of
array in `encoding`. It is then an attribute of the `Library`. It cannot allocate or raise.
"""
