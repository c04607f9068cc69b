import os
import sys
from types import SimpleNamespace

import pytest

import lazy_einsum as le
from lazy_einsum._util import progress

# One that runs with others, one that is bad, one that is impossible, and one that runs alone.
ROWS = [{"smoke": "yes"}, {"smoke": "?"}, {"lung": "yes", "either": "no"}, {"smoke": {"no"}}]


def drawn(capsys, **options):
    le.Engine(le.example("asia")).query_batch(ROWS, errors="coerce", **options)
    out, err = capsys.readouterr()
    assert not out
    return err


def test_a_bar_that_is_asked_for_counts_each_row_once(capsys):
    assert "4/4" in drawn(capsys, progress=True).split("\r")[-1]


@pytest.mark.parametrize("where", ["pipe", "terminal", "notebook"])
def test_long_work_shows_a_bar_only_where_someone_watches(capsys, monkeypatch, where):
    import tqdm.auto  # noqa: F401  (before it can see the notebook, which has no widgets)

    monkeypatch.setattr(sys.stderr, "isatty", lambda: where == "terminal")
    if where == "notebook":
        ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
        monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setattr(progress, "DELAY", 1e6)
    assert not drawn(capsys)
    monkeypatch.setattr(progress, "DELAY", 0)
    assert ("/4" in drawn(capsys)) == (where != "pipe")
    assert not drawn(capsys, progress=False)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_without_a_size_gets_a_bar(monkeypatch):
    screen, device = os.openpty()
    with open(screen, "rb", buffering=0) as seen, open(device, "w", encoding="utf-8") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        monkeypatch.setattr(progress, "DELAY", 0)
        le.Engine(le.example("asia")).query_batch(ROWS, errors="coerce")
        print("end", file=terminal, flush=True)
        assert b"0/4" in seen.read(4096)


@pytest.mark.parametrize(
    ("total", "shown", "news"),
    [
        (300, None, "the work on the rows will take about 50 minutes in all"),
        (5, None, ""),
        (None, None, "the work on the rows has taken over a minute, and goes on"),
        (300, False, ""),
    ],
)
def test_long_work_says_so_once_without_a_terminal(capsys, monkeypatch, total, shown, news):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress_bar(total, shown) as advance:
        for _ in range(total or 10):
            with progress.working("Propagating", 1):
                clock.now += 10
                progress.at(1)
            advance(1)
    assert capsys.readouterr() == ("", news and f"lazy-einsum: {news}\n")


def test_an_estimate_that_is_already_past_is_not_given(capsys, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress_bar(None, None, about=lambda: 10) as advance:
        clock.now = 61
        advance(15)
    assert capsys.readouterr().err.endswith("has taken over a minute, and goes on\n")
