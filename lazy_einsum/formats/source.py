"""The text of a file, what the caller takes it for, and errors that point into it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from lazy_einsum._util import files
from lazy_einsum._util.errors import FormatError

FILE_BYTES = 2**28  # before and after unzipping; the largest of bnlearn's need a few hundredths
NESTING = 32
# `save` puts a line before what `saveRDS` writes, which starts with its form and its version.
R_START = re.compile(
    rb"\A(?P<workspace>RD[XAB][23]\r?\n)?(?P<form>[XB](?=\n(?:\0\0\0[\x02\x03]|[\x02\x03]\0))|A(?=\r?\n[23]\r?\n))\r?\n"
)
# Stands for a byte that did not decode. Unicode keeps it for such uses, and XML parsers take it.
STRAY = "\ufdd0"
# Those that UTF-8 covers are left out, as is UTF-16: text in it would not match.
_DECLARED = rb"""(?i)\s*<\?xml[^>]{0,100}encoding\s*=\s*["'](?!utf|us-ascii|ascii)([\w.-]{1,40})"""
_EXPORTS = {
    ".neta": "this is Netica's binary format; open it in Netica, and save it as .dne",
    ".hkb": "this is Hugin's binary format; open it in Hugin, and save it as .net",
}
_BINARY = (
    "this is not a text file, or not in UTF-8 or UTF-16 with a byte-order mark; unpack it, or have "
    "its program export the network as text"
)


class Fault(Exception):
    """What is wrong with the file that is being read, and perhaps at which offset in its text."""

    def __init__(self, message: str, at: int | None = None) -> None:
        self.message, self.at = message, at


def over_limit(what: str, limit: int, unit: str, at: int | None = None) -> Fault:
    return Fault(f"{what} takes the network over the limit of {limit:,} {unit}", at)


@dataclass
class Source:
    """Readers pass offsets into `text` around, so that only an error pays for counting lines.

    A reader may put a simpler text in its place, as long as the lines keep their numbers. It
    refuses a kind of model that the caller does not take on the line where that starts.
    """

    text: str
    file: str
    stray: bool = False  # whether some bytes did not decode
    binary: bool = False  # whether `text` has a character for each byte, and so no lines
    encoding: str | None = None  # the one asked for, in a binary file, whose reader must decode
    recall: bool = True  # whether decisions remember, in the program whose file this is
    normalize: bool = False
    steps: int | None = None
    diagrams: bool = False  # whether an influence diagram is taken
    dynamic: bool = False  # whether a dynamic network is taken as it is, without `steps`
    markov: bool = False  # whether a Markov network is taken
    factors: bool = False  # whether a Bayesian network's tables are taken as one's factors
    blank: bool = False  # whether a network with no tables yet is taken, as they are to be learnt

    @staticmethod
    def read(path: str | os.PathLike[str], encoding: str | None = None) -> Source:
        """Unpack and decode a file. The text has no NUL, and its lines end in a bare line feed."""
        file = files.file_name(path)
        encoding = None if encoding is None else files.checked_encoding(encoding)
        with files.opened(file, limit=FILE_BYTES) as stream:
            data = stream.read()
        if R_START.match(data):
            return Source(data.decode("latin-1"), file, binary=True, encoding=encoding)
        declared = None if encoding or data.isascii() else _declared_encoding(data, file)
        # An editor that saves UTF-8 leaves GeNIe's declaration of Latin-1 as it was.
        stale = declared == "cp1252" and not files.UNDECODED.search(files.decode(data, file))
        text = files.decode(data, file, None if stale else encoding or declared)
        text, strays = (text, 0) if text.isascii() else files.UNDECODED.subn(STRAY, text)
        export = _EXPORTS.get(os.path.splitext(file)[1].lower())
        if "\0" in text or (export and strays):
            raise FormatError(export or _BINARY, file)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        # DOS editors end a file with Ctrl-Z.
        return Source(text.lstrip("\ufeff").rstrip("\x1a"), file, strays > 0)

    @property
    def takes_drawing(self) -> bool:
        """Whether the caller takes a network that has no tables yet."""
        return self.normalize or self.blank

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Make a `Fault` into a `FormatError` that names the file and the line."""
        try:
            yield
        except Fault as fault:
            message, at = fault.message, None if self.binary else fault.at
            if len(message) > 500:  # A name may be as long as the file.
                message = f"{message[:150]}...{message[-200:]}"
            if self.stray and files.REMEDY not in message:
                message += f". Some bytes are of another encoding: {files.REMEDY}"
            message = message.replace(ascii(STRAY)[1:-1], "\ufffd")
            line = None if at is None else self.text.count("\n", 0, at) + 1
            raise FormatError(message, self.file, line) from None

    def check_decoded(self, *texts: str, at: int | None = None) -> None:
        """Refuse a name or a title that a stray byte has reached. In a comment it does no harm."""
        for text in texts if self.stray or self.binary else ():
            if STRAY in text:
                raise Fault(f"{text[:60]!r} has bytes of another encoding; {files.REMEDY}", at)

    def refuse_steps(self) -> None:
        """For a reader that found nothing to unroll."""
        if self.steps is not None:
            raise Fault("nothing here changes with time, so there are no steps to unroll")


def _declared_encoding(data: bytes, file: str) -> str | None:
    """What an XML file says of itself. As on the web, ISO-8859-1 means Windows-1252."""
    if (declared := re.match(_DECLARED, data)) is None:
        return None
    import webencodings

    known = webencodings.lookup(name := declared[1].decode())
    try:
        return files.checked_encoding(known.codec_info.name if known else name)
    except ValueError:
        raise FormatError(f"the encoding {name!r} is unknown; {files.REMEDY}", file, 1) from None
