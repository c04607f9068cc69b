"""The text that a user's name for a variable or a state may stand for."""

from __future__ import annotations

import unicodedata
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

# A soft hyphen, a space of no width, marks of direction, a word joiner and a byte-order mark.
_UNSEEN = dict.fromkeys(map(ord, "\xad\u200b\u200e\u200f\u2060\ufeff"))
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII
_NARROW |= str.maketrans("‘’“”–", "''\"\"-")  # as a word processor sets these signs


def folded(text: str) -> str:
    """Without letter case, unseen marks, or a choice of spaces, widths, quotes or encodings.

    >>> folded(" New\\xa0 York\\u200b")
    'new york'
    """
    text = tidied(text).casefold()
    return text if text.isascii() else text.translate(_NARROW)


def as_word(text: str) -> str:
    """As `folded`, and without a full stop after its last letter. States are compared so."""
    text = folded(text)
    return text[:-1] if text.endswith(".") and text[-2:-1].isalpha() else text


def tidied(text: str) -> str:
    """As `folded`, but with its letter case."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_UNSEEN))
    return " ".join(text.split())


def known_as(name: object, known: Container[str]) -> str | None:
    """Which of the known texts is this name, if any.

    Another library's name, such as 1 or `("x", 0)`, became text when its model was copied, and
    such a pair became `x[0]` if the model was unrolled in time.

    >>> known_as(1, ["0", "1"]), known_as(("x", 0), ["x[0]"]), known_as(2, ["0", "1"])
    ('1', 'x[0]', None)
    """
    if isinstance(name, str):
        return name if name in known else None
    texts = [str(name)]
    if isinstance(name, tuple):
        plain = tuple(part.item() if isinstance(part, np.generic) else part for part in name)
        texts.append(str(plain))
        if len(plain) == 2:
            texts.append("{}[{}]".format(*plain))
    return next((text for text in texts if text in known), None)


def listed(given: Any, known: Container[str] = ()) -> list[Any]:
    """One thing or several, as a list. Text is one, as is another library's name that is known."""
    one = isinstance(given, str) or not isinstance(given, Iterable)
    return [given] if one or (known and known_as(given, known)) else list(given)
