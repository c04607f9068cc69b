"""The compiled loop. A program becomes arrays of integers, and one loop runs them all.

`linked` encodes a program, and `workspace` runs it in memory of its own. `kernels/` is the compiled
side, which `loader/` fetches.
"""
