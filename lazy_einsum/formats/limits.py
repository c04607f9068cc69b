"""What a file may ask for. The largest bnlearn networks need a few hundredths of it."""

from lazy_einsum.model import dynamic, variable

FILE_BYTES = 2**28  # before and after unzipping
TABLE_ENTRIES = variable.TABLE_ENTRIES  # in all; a single `default` row can stand for any number
NUMBERED_STATES = 2**22  # in all; these are asked for by a count, and then given names
INHERITED = 2**24  # characters in all, of what Netica's nodes take from their classes
UNROLLED_NODES = dynamic.MOST_NODES
NESTING = 32
