"""Numbers and intervals as people write them, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from typing import NamedTuple

_EXPONENT = r"(?:[eE][-+]?[0-9]{1,3})?"
# As programs write them.
PLAIN = re.compile(rf"[-+]?[0-9]+(?:\.[0-9]*)?{_EXPONENT}")
# With a decimal point, and with a decimal comma. Thousands may be set off by the other, or spaces.
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’\xa0\u202f][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_BARE = {mark: str.maketrans(mark, ".", f"{other} '’\xa0\u202f") for mark, other in (".,", ",.")}
_NARROW = str.maketrans("０１２３４５６７８９．，＋－−", "0123456789.,+--")
_CURRENCY = re.compile(r"(?:US|[ACR])?\$|[£€¥￥₹₩₽₺]|USD|EUR|GBP|CHF")
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.I)

_NUMBER = r"[-+−]?(?:(?:[0-9]+(?:[.,][0-9]+)*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|∞)"
_LOW, _HIGH = f"(?P<low>{_NUMBER})", f"(?P<high>{_NUMBER})"
_UNIT = r"(?:[ _](?P<unit>[^\W\d_]+|%))?"
_OPENING, _CLOSING = r"([\[(\]])", r"([\])\[])"
_BRACKETED = (
    rf"{_OPENING}([^;]+);([^;]+){_CLOSING}|{_OPENING}([^,]+),([^,]+){_CLOSING}"
    # Weka's bins have a dash, and keep their quotes, perhaps escaped as in ARFF: '(-inf-5.5]'.
    rf"|['\\]*{_OPENING}((?i:{_NUMBER})) ?[-–] ?((?i:{_NUMBER})){_CLOSING}['\\]*"
)
# Each spelling without brackets, and whether its lower and its upper bound are in. They are
# compiled on first use, which most programs never come to.
_FORMS = [
    (f"(?i:{form}){_UNIT}", low_in, high_in)
    for form, low_in, high_in in [
        (rf"{_LOW}[ _]?(?:(?P<to>to)|[-–—]|\.\.)[ _]?{_HIGH}", True, None),
        (rf"(?:<|under|below|less than)[ _]?{_HIGH}", True, False),
        (rf"(?:<=|=<|≤|up to|at most)[ _]?{_HIGH}", True, True),
        (rf"{_HIGH} (?:or less|or fewer|and under|and below)", True, True),
        (rf"(?:>|over|above|more than)[ _]?{_LOW}", False, True),
        (rf"(?:>=|=>|≥|at least)[ _]?{_LOW}", True, True),
        (rf"{_LOW} ?(?:\+|or more|and over|and above|and up)", True, True),
    ]
]
_LONGEST = 200  # characters, of an interval


def readings(text: str) -> dict[str, str]:
    """The number that a text is under each decimal mark that fits it, as Python would write it.

    >>> readings("3,2"), readings("1,250"), readings("yes")
    ({',': '3.2'}, {'.': '1250', ',': '1.250'}, {})
    """
    text = (text if text.isascii() else text.translate(_NARROW)).strip()
    if _INFINITE.fullmatch(text):
        return dict.fromkeys(_WRITTEN, text.replace("∞", "inf"))
    return {
        mark: text.translate(_BARE[mark])
        for mark, written in _WRITTEN.items()
        if written.fullmatch(text)
    }


def amount(text: str) -> dict[str, str]:
    """The `readings` of a number that has a currency's sign before or after it.

    >>> amount("-$1,250"), amount("3,20 €"), amount("3")
    ({'.': '-1250'}, {',': '3.20'}, {})
    """
    before, *after = _CURRENCY.split(text.strip())
    if len(after) != 1 or (before.strip("-+") and after[0]):
        return {}
    found = readings(before.strip() + after[0].strip())
    # Where these signs come first, the decimal mark is a point.
    return {".": found["."]} if "." in found and currency(text) in ("$", "£", "¥") else found


def currency(text: str) -> str:
    """The sign of the currency in a text, or nothing."""
    return found[0] if (found := _CURRENCY.search(text)) else ""


def certain(text: str) -> str | None:
    """The number that a text is in every country, if there is one.

    >>> certain("1,5"), certain("1.500")
    ('1.5', None)
    """
    found = set(readings(text).values())
    return found.pop() if len(found) == 1 else None


def likely(text: str) -> list[float]:
    """What a text may measure, where a point is a decimal point if it can be.

    >>> likely("1.250"), likely("1,250"), likely("1.250,5")
    ([1.25], [1250.0, 1.25], [1250.5])
    """
    found = readings(text) or amount(text)
    if "." in found and "," not in text:
        return [float(found["."])]
    return [*map(float, found.values())]


class Interval(NamedTuple):
    """Where `high_in` is None, the upper bound is in unless another state holds it."""

    low: float
    high: float
    low_in: bool = True
    high_in: bool | None = None
    unit: str = ""

    def is_empty(self) -> bool:
        closed = self.low_in and self.high_in is not False
        return not (self.low < self.high or (self.low == self.high and closed))


def spelled(text: str) -> Interval | None:
    """The interval that a text spells, if any.

    >>> spelled("(0, 18]")[:4], spelled(">=7.5")[:4]
    ((0.0, 18.0, False, True), (7.5, inf, True, True))
    """
    if len(text) > _LONGEST or text.isalpha() or text.isdecimal():
        return None
    text = " ".join(text.split())
    if "%" in text and (bare := re.sub(r"(?<=[0-9])[ _]?%", "", text)) != text:
        interval = spelled(bare)
        return interval._replace(unit="%") if interval and not interval.unit else None
    if found := re.fullmatch(_BRACKETED, text):
        opening, first, second, closing = (part for part in found.groups() if part)
        bounds = _bounds(first, second)
        return bounds and Interval(*bounds, opening == "[", closing == "]")
    for form, low_in, high_in in _FORMS:
        if found := re.fullmatch(form, text):
            parts = found.groupdict()
            bounds = _bounds(parts.get("low", "-inf"), parts.get("high", "inf"))
            # Netica's levels may descend. With a dash, it is rather a date or a code.
            if bounds and (bounds[0] <= bounds[1] or parts.get("to")):
                return Interval(min(bounds), max(bounds), low_in, high_in, parts["unit"] or "")
    return None


def _bounds(low: str, high: str) -> tuple[float, float] | None:
    lows, highs = likely(low), likely(high)
    return (lows[0], highs[0]) if len(lows) == len(highs) == 1 else None
