"""From a program to numbers. Nothing here knows of cliques, or of why the program was chosen.

`query` runs a question's programs, slice by slice. For each run, `runner` picks the kind of number
and `backend` one of the `executors/`. `general` runs a program that serves every pattern, and
`sweep` one for each row of a sequence. `kernels/` is the compiled loop, which `loader/` fetches.
"""
