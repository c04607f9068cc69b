"""Reading a file as bytes or as text, and replacing one. Nothing about an encoding is guessed.

A byte that does not decode stays in the text as a lone surrogate, where it does no harm in a
comment or a column that nobody reads. Whoever uses a piece of the text calls `check_decoded`.
"""

from __future__ import annotations

import codecs
import errno
import io
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from lazy_einsum._util.errors import (
    FileAccessError,
    FormatError,
    LazyEinsumError,
    MissingFileError,
    OptionError,
    quoted,
)

REMEDY = "name the file's encoding with encoding= (--encoding in a shell), or save it as UTF-8"
UNDECODED = re.compile("[\udc80-\udcff]")
_CHUNK = 2**16
_PACKED = b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"


def file_name(path: str | os.PathLike[str]) -> str:
    """The path as text, or an `OptionError` if it is no path."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"expected the path of a file, not an object of type {type(path)}")
    file = os.fsdecode(path)
    if "\0" in file:
        raise OptionError(f"the path {quoted(file)} holds a NUL character")
    if "\n" in file and not os.path.exists(file):
        raise OptionError(f"expected the path of a file, not text such as {quoted(file)}")
    return file


@contextmanager
def opened(
    file: str, *, limit: int | None = None, stream: IO[bytes] | None = None
) -> Iterator[io.BufferedReader[Any]]:
    """A stream of the file's bytes, unpacked if they are gzip, bzip2, xz or Zstandard.

    Any failure to open or read it is a `FormatError`, as is reading more than `limit` bytes.
    `stream`, such as standard input, is read in place of the file, and is left open.
    """
    with ExitStack() as stack:
        with _translated(file):
            stream = stream or stack.enter_context(open(file, "rb"))
            checked = io.BufferedReader(_Checked(stream, file, limit), _CHUNK)
            # By the content, since browsers unpack a .gz. Only then, as xopen is slow to import.
            if checked.peek(6).startswith(_PACKED):
                from xopen import xopen

                unpacked = stack.enter_context(xopen(checked, "rb", threads=0))
                checked = io.BufferedReader(_Checked(unpacked, file, limit), _CHUNK)
        yield checked


class _Checked(io.RawIOBase):
    """A stream that raises this library's errors, and counts its bytes against a limit."""

    def __init__(self, stream: IO[bytes], file: str, limit: int | None) -> None:
        self._stream, self._file, self._limit, self._size = stream, file, limit, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _translated(self._file):
            data = self._stream.read(len(buffer))
        self._size += len(data)
        if self._limit is not None and self._size > self._limit:
            raise FormatError(f"the content is over the limit of {self._limit:,} bytes", self._file)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _translated(file: str) -> Iterator[None]:
    try:
        yield
    except (FormatError, MemoryError):
        raise
    except FileNotFoundError:
        raise MissingFileError("no such file", file) from None
    except ImportError as error:
        raise FormatError(f"{error}; unpack the file first", file) from None
    except Exception as error:  # Each decompressor has errors of its own.
        if isinstance(error, OSError) and error.errno:
            raise FileAccessError(f"cannot be read: {error.strerror}", file) from error
        raise FormatError(f"the compressed data is truncated or damaged: {error}", file) from None


@contextmanager
def replacing(file: str) -> Iterator[IO[bytes]]:
    """A stream to a draft beside the file, which takes the file's place if no error is raised."""
    target = os.path.realpath(file)
    # Not `tempfile`, whose files only their owner may read.
    draft = os.path.join(os.path.dirname(target), f".{os.urandom(8).hex()}.tmp")
    try:
        # A rename would go through where a write does not: over a device, or a read-only file.
        # `realpath` drops the slash that marks a folder.
        if not os.path.basename(file) or (os.path.exists(file) and not os.path.isfile(target)):
            raise OSError(errno.EINVAL, "it is not a regular file")
        if os.path.exists(target) and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        with open(draft, "xb") as stream:
            if os.path.exists(target):
                os.chmod(draft, os.stat(target).st_mode & 0o7777)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except LazyEinsumError:
        raise
    except OSError as error:
        raise FileAccessError(f"cannot be written: {error.strerror or error}", file) from error
    finally:
        with suppress(OSError):
            os.remove(draft)


def decode(data: bytes, file: str, encoding: str | None = None) -> str:
    """The text of these bytes: by their byte-order mark, or else `encoding`, or else as UTF-8."""
    import webencodings

    try:
        text: str = webencodings.decode(data, _fallback(encoding), errors="surrogateescape")[0]
    except UnicodeDecodeError as error:
        raise invalid_text(error, error.encoding, file) from None
    return text


def as_text(stream: io.BufferedReader[Any], encoding: str | None = None) -> io.TextIOWrapper:
    """A stream of the text that `decode` would give, with the lines' ends as they are.

    Reading damaged UTF-16 from it raises a `UnicodeError`, for `invalid_text`.
    """
    import webencodings

    mark = re.match(rb"\xef\xbb\xbf|\xff\xfe|\xfe\xff|", stream.peek(3))
    assert mark
    found = webencodings.decode(stream.read(mark.end()), _fallback(encoding))[1]
    return io.TextIOWrapper(stream, found.codec_info.name, "surrogateescape", newline="")


def invalid_text(error: UnicodeError, encoding: str, file: str) -> FormatError:
    """The error for bytes that cannot even be kept as they are."""
    reason = getattr(error, "reason", error)
    return FormatError(f"not valid {encoding} text ({reason}); {REMEDY}", file)


def check_decoded(text: str, file: str | None, line: int | None = None) -> str:
    """The text, unless some of its bytes did not decode: that is a `FormatError`."""
    if found := UNDECODED.search(text):
        near = UNDECODED.sub("\ufffd", text[max(0, found.start() - 30) : found.end() + 30])
        raise FormatError(f"{near!r} has bytes of another encoding; {REMEDY}", file, line)
    return text


def checked_encoding(name: object) -> str:
    """Python's name for the encoding that a user asks for, or an `OptionError`."""
    try:
        encoding = codecs.lookup(name).name  # type: ignore[arg-type]
        # Python has codecs that are not for text, or not for files; most of those fail here.
        b"<\xff".decode(encoding, "replace")
        if "escape" not in encoding and encoding not in ("punycode", "utf-7"):
            return encoding
    except (LookupError, TypeError, ValueError):
        pass
    raise OptionError(f"unknown encoding {name!r}; some are 'utf-8', 'cp1252', 'gbk', 'shift_jis'")


def _fallback(encoding: str | None) -> Any:
    """The encoding for text with no mark. Python knows more of them than the web does."""
    import webencodings

    name = checked_encoding("utf-8" if encoding is None else encoding)
    return webencodings.Encoding(name, codecs.lookup(name))
