"""Writing measurements into the manual, between a pair of marks that name the section."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean

from tqdm import tqdm

DOCS = Path(__file__).parent.parent / "docs"


class Unavailable(Exception):
    """A section needs something that this machine lacks."""


@dataclass
class Run:
    """What the command line asked for, and the ratios that the chart will show."""

    chosen: Sequence[str] | None
    usual: Sequence[str]
    seed: int
    chart: dict[str, dict[str, float]] = field(default_factory=dict)

    def networks(self, among: Sequence[str] = ()) -> Iterable[str]:
        return tqdm(self.chosen or among or self.usual, leave=False, disable=None)


def comparison(
    columns: Sequence[str],
    rows: Mapping[str, Sequence[float]],
    beside: Mapping[str, Sequence[str]] = {},
) -> str:
    """Times, each but the first with how many times faster than the first it is.

    `beside` has more columns, by their headings.
    """
    body = [
        [name, ms(first), *(f"{ms(other)} ({times(first / other)})" for other in others), *cells]
        for (name, (first, *others)), *cells in zip(rows.items(), *beside.values(), strict=True)
    ]
    means = [geometric_mean(r[0] / r[i] for r in rows.values()) for i in range(1, len(columns))]
    last = ["**geometric mean**", "", *(f"**{times(mean)}**" for mean in means)]
    return table(["ms", *columns, *beside], [*body, last + [""] * len(beside)])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def figure(number: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{number:.3g}'):,.10f}".rstrip("0").rstrip(".")


def ms(seconds: float) -> str:
    return figure(1000 * seconds)


def times(ratio: float) -> str:
    return f"{figure(float(f'{ratio:.2g}') if ratio < 100 else ratio)}×"


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "numba", "pyagrum", "pgmpy"))
    python = platform.python_version()
    return f"Measured on {os.cpu_count()} cores of {processor}, with Python {python}, {packages}."


def publish(page: str, section: str, text: str) -> None:
    path, start, end = DOCS / page, f"<!-- {section} -->", f"<!-- /{section} -->"
    before, rest = path.read_text(encoding="utf-8").split(start)
    path.write_text(f"{before}{start}\n{text}\n{rest[rest.index(end) :]}", encoding="utf-8")
