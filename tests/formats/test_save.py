import gzip
import os
import re
import stat
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lazy_einsum as le
from lazy_einsum.formats import storing
from tests import strategies
from tests.formats.lawn import LAWN
from tests.networks import bnlearn

WRITTEN = ["bif", "net", "xmlbif", "xdsl", "dne"]
every_format = pytest.mark.parametrize("format", WRITTEN)
PIECES = [
    *"ab1é雨 \"'<>&,;|(){}\\%#=.-\t\xa0\u2028",
    "//",
    "/*",
    "]]>",
    "&amp;",
    "table",
    "property",
]


def text(without="", min_size=0):
    pieces = [piece for piece in PIECES if not set(piece) & set(without)]
    return st.lists(st.sampled_from(pieces), min_size=min_size, max_size=4).map("".join)


ODD = st.sampled_from(
    ["\na\r\n", "a\0", "\ud800", "node", "a_b", "a b", "A-b", "x", "a" * 31, "a[t-1]"]
)
NAMES = text(min_size=1) | ODD, text() | ODD | st.just("impossible_")


@st.composite
def networks(draw, names, labels):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes = []
    for name in draw(st.lists(names, min_size=1, max_size=5, unique=True)):
        states = draw(st.lists(labels, min_size=1, max_size=3, unique=True))
        parents = draw(st.permutations(nodes))[: draw(st.integers(0, 3))]
        shape = [*(len(parent.states) for parent in parents), len(states)]
        table = rng.random(shape) * rng.choice([0, 1e-320, 1e-9, 1], shape)
        nodes.append(le.Node(name, states, table, [parent.name for parent in parents]))
    return le.BayesianNetwork(
        draw(st.permutations(nodes)), name=draw(text("\u2028")), normalize=True
    )


def contents(net):
    nodes = [(n.name, n.states, n.parents, n.table.tobytes()) for n in net.values()]
    return net.name, nodes


def coin(name="coin", state="heads", title=""):
    return le.BayesianNetwork([le.Node(name, [state, "tails"], [0.5, 0.5])], name=title)


@every_format
@strategies.examples(0.6)
@given(data=st.data())
def test_what_is_saved_loads_back_bit_for_bit(tmp_path_factory, format, data):
    net, path = data.draw(networks(*NAMES)), tmp_path_factory.getbasetemp() / f"a.{format}"
    net.save(path)
    assert contents(le.load(path)) == contents(net)


@every_format
@pytest.mark.parametrize("name", ["child", "insurance"])
def test_real_networks_load_back(tmp_path, format, name):
    bnlearn(name).save(tmp_path / "a", format=format)
    assert contents(le.load(tmp_path / "a")) == contents(bnlearn(name))


@every_format
def test_a_name_does_not_pass_for_the_sign_of_another_format(tmp_path, format):
    net = coin(state="<smile> <BIF> BAYES 1")
    net.save(tmp_path / "a", format=format)
    assert le.load(tmp_path / "a") == net


@pytest.mark.parametrize("format", WRITTEN[:4])
def test_files_that_version_0_1_saved_still_open(format):
    """Never write these files anew: they stand for those that users have kept."""
    wet = le.Node("wet", [" é<&\\x ", "1"], [[1e-05, 0.99999], [1 / 3, 2 / 3]], ["coin"])
    net = le.BayesianNetwork([wet, coin()["coin"]], name="a & b")
    assert contents(le.load(Path(__file__).parent / "saved" / f"0.1.{format}")) == contents(net)


def test_genie_gets_parents_before_children(tmp_path):
    le.BayesianNetwork(reversed(list(LAWN.values()))).save(tmp_path / "a.xdsl")
    written = re.findall(r'<cpt id="(\w+)"', (tmp_path / "a.xdsl").read_text())
    assert written == ["rain", "hose", "wet"]


def test_a_name_that_ends_in_gz_is_zipped(tmp_path):
    LAWN.save(tmp_path / "A.NET.GZ")
    assert b"potential" in gzip.decompress((tmp_path / "A.NET.GZ").read_bytes())


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("a.txt", None, r"names no format.*'\.xdsl'"),
        ("a.dsc", None, "only read"),
        ("a.bif", "rda", "only read"),
        ("a.bif", "docx", "unknown format"),
        ("absent/a.bif", None, "cannot be written"),
        ("", "bif", "not a regular file"),
    ],
)
def test_a_bad_target(tmp_path, name, format, message):
    with pytest.raises(le.LazyEinsumError, match=message):
        LAWN.save(tmp_path / name, format=format)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("limit", ["FILE_BYTES", "TABLE_ENTRIES"])
def test_nothing_is_saved_that_would_not_load(tmp_path, monkeypatch, limit):
    with pytest.raises(le.FormatError, match="without variables"):
        le.BayesianNetwork([]).save(tmp_path / "a.bif")
    monkeypatch.setattr(storing, limit, 19)
    with pytest.raises(le.FormatError, match="limit of 19"):
        LAWN.save(tmp_path / "a.bif")


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_leaves_the_old_file_whole(tmp_path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    LAWN.save(tmp_path / "a.bif")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        coin().save(tmp_path / "a.bif")
    assert os.listdir(tmp_path) == ["a.bif"]
    assert le.load(tmp_path / "a.bif") == LAWN


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_links_and_permissions_are_kept(tmp_path):
    file, link = tmp_path / "a.bif", tmp_path / "link.bif"
    file.touch(mode=0o600)
    link.symlink_to(file)
    LAWN.save(link)
    assert (link.is_symlink(), stat.S_IMODE(file.stat().st_mode)) == (True, 0o600)
    assert le.load(file) == LAWN
