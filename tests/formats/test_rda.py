"""bnlearn's networks in R's files. They are serialised here as "R Internals" describes."""

import bz2
import gzip
import lzma
import os
import struct
import sys
from pathlib import Path

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum.formats import source

pytest.importorskip("rdata")


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


NULL = ints(254)


def char(text, encoding="utf-8"):
    data = text.encode(encoding)
    return ints(9 | {"utf-8": 8, "cp1252": 4}.get(encoding, 0) << 12, len(data)) + data


def pairs(entries):
    return b"".join(ints(0x402, 1) + char(tag) + value for tag, value in entries.items()) + NULL


def vector(kind, items, attributes=None):
    head = ints(kind | (0x200 if attributes else 0), len(items))
    return head + b"".join(items) + (pairs(attributes) if attributes else b"")


def strings(*texts, encoding="utf-8"):
    return vector(16, [char(text, encoding) for text in texts])


def reals(numbers, attributes=None):
    return vector(14, [struct.pack(">d", number) for number in numbers], attributes)


def named(entries, *classes):
    kinds = {"class": strings(*classes)} if classes else {}
    return vector(19, list(entries.values()), {"names": strings(*entries), **kinds})


def short(kind, state):
    """A vector that R keeps in short."""
    return ints(238, 2, 1) + char(kind) + NULL + state + NULL


def node(entries, levels, parents=(), kind="bn.fit.dnode", dim=None):
    sizes = vector(13, [ints(size) for size in dim or [2] * len(levels)])
    prob = reals(entries, {"dim": sizes, "dimnames": named(levels)})
    return named({"parents": strings(*parents), "prob": prob}, kind)


YES_NO, OFF_ON = strings("yes", "no"), strings("off", "on")
WET = [0.1, 0.9, 0.2, 0.8, 0.3, 0.7, 0.4, 0.6]
NODES = {
    "wet": node(WET, {"wet": YES_NO, "rain": YES_NO, "hose": OFF_ON}, ["rain", "hose"]),
    "rain": node([0.2, 0.8], {"": YES_NO}),
    "hose": node([0.6, 0.4], {"hose": OFF_ON}, kind="bn.fit.onode"),
}


def fit(**nodes):
    return named(NODES | nodes, "bn.fit", "bn.fit.dnet")


def rds(value):
    return b"X\n" + ints(3, 0x40300, 0x30500, 5) + b"UTF-8" + value


def rda(**values):
    return b"RDX3\n" + rds(pairs(values))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize(
    ("content", "name", "title"),
    [
        (rda(lawn=fit(), n=reals([1])), "a.RData", "lawn"),
        (rds(fit()), "a.rds", ""),
        (rds(named({"model": fit()})), "a.bif", "model"),
    ],
    ids=["workspace", "object", "list"],
)
def test_the_childs_axis_is_first_and_fastest(load, pack, content, name, title):
    net = load(pack(content), name)
    assert (net.name, list(net), net["hose"].states) == (title, list(NODES), ("off", "on"))
    assert net["wet"].table[..., 0].tolist() == [[0.1, 0.3], [0.2, 0.4]]


def test_axes_and_states_go_by_their_names(load):
    levels = {"wet": YES_NO, "hose": strings("on", "off"), "rain": YES_NO}
    wet = load(rds(fit(wet=node(WET, levels, ["rain", "hose"]))), "a.rds")["wet"]
    assert (wet.parents, wet.table[..., 0].tolist()) == (("hose", "rain"), [[0.2, 0.4], [0.1, 0.3]])


def test_a_parents_levels_in_another_spelling(load):
    def wet(*levels):
        axes = {"wet": YES_NO, "rain": strings(*levels), "hose": OFF_ON}
        return load(rds(fit(wet=node(WET, axes, ["rain", "hose"]))), "a.rds")["wet"].table[:, 0, 0]

    assert wet("No", "YES ").tolist() == [0.2, 0.1]
    with pytest.warns(UserWarning, match="read in order"):
        assert wet("Yes", "nope").tolist() == [0.1, 0.2]
    with pytest.raises(le.FormatError, match="neither its own"):
        wet("nope", "yes")


def test_a_name_in_an_unstated_encoding(load):
    content = rds(fit(pes=node([1, 0], {"": strings("žlutý", "b", encoding="cp1250")})))
    assert load(content, "a.rds", encoding="cp1250")["pes"].states[0] == "žlutý"
    with pytest.raises(le.FormatError, match="encoding="):
        load(content, "a.rds")


def test_the_ascii_form(load):
    parser, unparser = pytest.importorskip("rdata.parser"), pytest.importorskip("rdata.unparser")
    parsed = parser.parse_data(rda(lawn=fit()))
    text = unparser.unparse_data(parsed, file_format="ascii", file_type="rda")
    assert load(text, "a.rda") == load(rda(lawn=fit()), "b.rda")


def test_a_row_that_no_case_bore_on_is_uniform(load):
    hose = node([0.6, 0.4, np.nan, np.nan], {"hose": OFF_ON, "rain": YES_NO}, ["rain"])
    with pytest.warns(UserWarning, match="rows of 'hose' are NaN"):
        assert load(rds(fit(hose=hose)), "a.rds")["hose"].table.tolist() == [[0.6, 0.4], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("levels", "encoding", "states"),
    [
        (strings("é", "€", encoding="cp1252"), None, ("é", "€")),
        (strings("a", "a"), None, ("a", "a (2)")),
        (strings("雨", "晴", encoding="gbk"), "gbk", ("雨", "晴")),
        (
            short(
                "deferred_string",
                ints(2) + short("compact_intseq", reals([2, 1, 1])) + vector(13, [ints(0)]),
            ),
            None,
            ("1", "2"),
        ),
    ],
    ids=["latin-1", "repeated", "unmarked", "as.character(1:2)"],
)
def test_the_names_of_states(load, levels, encoding, states):
    net = load(rds(fit(x=node([0.5, 0.5], {"x": levels}))), "a.rds", encoding=encoding)
    assert net["x"].states == states


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rda(a=fit(), b=fit()), "several networks, 'a', 'b'"),
        (rds(named({"a": fit(), "b": fit()})), "several networks, 'a', 'b'"),
        (rda(dag=named({"arcs": NULL}, "bn")), "only arcs"),
        (rda(cases=named({"x": reals([1])}, "data.frame")), "no network.*'data.frame'"),
        (rds(fit(x=named({"sd": reals([1])}, "bn.fit.gnode"))), "'x' is a continuous"),
        (rds(fit(x=node([0.5, 0.5], {"x": YES_NO}, ["rain"]))), "axes of the table of 'x'"),
        (rds(fit(x=node([1], {"x": YES_NO}))), "as many entries"),
        (rds(fit(x=node([0.5, 0.2], {"x": YES_NO}))), "'x' sums to 0.7"),
        (rds(fit(rain=node([1], {"": strings("yes")}, dim=[1]))), "2 states of 'rain'"),
        (rds(fit())[:-30], "truncated"),
        (rds(short("compact_intseq", reals([2e9, 1, 1]))), "over the limit"),
        (rds(ints(21, 2**31 - 1) + NULL + ints(0)), "no network"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused(load, content, message):
    with pytest.raises(le.FormatError, match=rf"a\.rda: .*{message}"):
        load(content, "a.rda")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_the_limit_on_size_holds_after_unpacking(load, monkeypatch, pack):
    monkeypatch.setattr(source, "FILE_BYTES", 5000)
    with pytest.raises(le.FormatError, match="over the limit"):
        load(pack(rda(lawn=fit(), zeros=reals([0] * 1000))), "a.rda")
    with pytest.raises(le.FormatError, match="not a text file"):
        load(pack(pack(rda(lawn=fit()))), "a.rda")


def test_without_the_extra(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser._xdr", None)
    with pytest.raises(ImportError, match="pip install rdata"):
        load(rds(fit()), "a.rds")


@pytest.mark.skipif("LAZY_EINSUM_FORMATS" not in os.environ, reason="needs the sample files")
@pytest.mark.filterwarnings("ignore:.*are NaN")
@pytest.mark.parametrize(
    ("name", "nodes", "variable", "last"),
    [
        ("algal1", 9, "ChiA", 0.373419),
        ("adhd", 19, "AvoidsTasks", 0.158221),
        ("aircrash", 9, "MeasuredBAC", 0.4121399),
        ("poultry", 47, "SELENOI", 0.2605545),
    ],
)
def test_published_networks_have_pyagrums_marginals(name, nodes, variable, last):
    net = le.load(Path(os.environ["LAZY_EINSUM_FORMATS"], f"bnrep-{name}.rda"))
    assert len(net) == nodes
    assert np.asarray(le.Engine(net).query(variable)[variable])[-1] == pytest.approx(last, abs=1e-6)
