"""Files as people save them, whatever their format."""

import bz2
import gzip
import lzma
import pickle
import re
import subprocess
import sys

import pytest

import lazy_einsum as le
from lazy_einsum.formats import source
from tests.formats.lawn import BIF, LAWN, TEXTS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_that_need_no_name(load, encoding):
    assert list(load(BIF.replace("rain", "雨é").encode(encoding))) == ["雨é", "hose", "wet"]


@pytest.mark.parametrize("format", [format for format in TEXTS if format != "uai"])
@pytest.mark.parametrize("where", ["rain", "yes"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [("gbk", "天气状况"), ("shift_jis", "表示"), ("cp1250", "červený"), ("cp1252", "ações")],
)
def test_no_encoding_is_guessed(load, format, where, encoding, name):
    data = re.sub(rf"\b{where}\b", name, re.sub(r"<\?xml.*?>", "", TEXTS[format])).encode(encoding)
    with pytest.raises(le.FormatError, match="encoding="):
        load(data, f"a.{format}")
    net = load(data, f"a.{format}", encoding=encoding)
    assert name in (*net, *net["wet"].states)


def test_a_stray_byte_does_harm_only_in_a_name_or_a_title(load):
    assert load(f"// červený\n{BIF}".encode("cp1250")) == LAWN
    noted = TEXTS["xdsl"].replace("</name>", "</name><comment>é</comment>").encode("cp1252")
    assert load(re.sub(rb"<\?xml.*?>", b"", noted), "a.xdsl") == LAWN
    titled = BIF.replace("variable wet {", "variable wet { property label = é;")
    with pytest.raises(le.FormatError, match=r"line \d+: '\ufffd' has bytes"):
        load(titled.encode("cp1252"))


def test_an_encoding_that_is_unknown_or_wrong(load):
    for unknown in ["klingon", "hex", "unicode_escape", 8]:
        with pytest.raises(le.LazyEinsumError, match="unknown encoding"):
            load(BIF, encoding=unknown)
    with pytest.raises(le.FormatError, match=r"line 3: .*another encoding"):
        load(BIF.replace("rain", "é").encode("cp1252"), encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.neta", b"\xc3\xa9\x01\x02\xff\xfe\x80\x03", r"Netica's binary.*\.dne"),
        ("a.hkb", b"\0\1", r"Hugin's binary.*\.net"),
        ("a.rda", bz2.compress(b"RDX2\n"), "R's binary"),
        ("a.bif.bz2", bz2.compress(BIF.encode())[:-9], "data is truncated"),
        ("a.pgmx", '<?xml version="1.0"?>\n<ProbModelXML><ProbNet/>', "OpenMarkov.*XMLBIF"),
        ("a.xml", "<model><networks><network/></networks></model>", "AgenaRisk.*export"),
        ("a.cmpx", '{"model": {"networks": []}}', "AgenaRisk.*export"),
        ("a.cmp", b"\xac\xed\0\5", "not a text file.*export"),
        ("a.zip", b"PK\x03\x04\x14\0", "unpack it"),
        ("a.bif", BIF.encode("utf-16-le"), "byte-order mark"),
        ("a.bif", b"\n<!DOCTYPE html><html>", "web page"),
        ("a.bif", b"version https://git-lfs", "git lfs pull"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_file_of_another_kind_gets_its_own_advice(load, name, content, advice):
    with pytest.raises(le.FormatError, match=advice):
        load(content, name)


@pytest.mark.parametrize("module", [bz2, lzma])
def test_bzip2_and_xz_are_unpacked(load, module):
    assert load(module.compress(BIF.encode()), "packed") == LAWN


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_line_ends(load, end):
    text = BIF.replace("\n", f" // comment{end}")
    assert load(text) == LAWN
    with pytest.raises(le.FormatError, match="line 13"):
        load(text.replace("table", "tabel"))


@pytest.mark.parametrize("name", ["a.bif", "A.BIF", "a.bif.gz", "a.net", "a.txt", "a"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_content_counts_for_more_than_the_name(load, name, pack):
    assert load(pack(BIF.encode()), name) == LAWN


def test_the_format_can_be_named(load):
    with pytest.raises(le.FormatError, match="known format"):
        load("hello", "a.txt")
    with pytest.raises(le.FormatError, match="line 1: no block follows 'hello'"):
        load("hello", "a.txt", format="BIF")
    with pytest.raises(le.LazyEinsumError, match=r"'docx'.*'bif'"):
        load(BIF, format="docx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no variables"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (gzip.compress(BIF.encode(), mtime=0)[:-20], "truncated"),
        (BIF.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=["empty", "binary", "cut gzip", "cut UTF-16"],
)
def test_damaged_files(load, content, message):
    with pytest.raises(le.FormatError, match=message):
        load(content)


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda data: gzip.compress(data) + gzip.compress(b" ")]
)
def test_the_size_limit_holds_after_unzipping(load, monkeypatch, pack):
    monkeypatch.setattr(source, "FILE_BYTES", 1000)
    assert load(pack(BIF.encode())) == LAWN
    with pytest.raises(le.FormatError, match="limit of 1,000 bytes"):
        load(pack(BIF.encode() + b" " * 1000))


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(le.FormatError, match=r"gone\.bif: no such file") as caught:
        le.load(tmp_path / "gone.bif")
    assert isinstance(caught.value, FileNotFoundError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_only_paths_are_taken():
    with pytest.raises(le.LazyEinsumError, match="path of a file"):
        le.load(None)


def test_readers_are_imported_late():
    check = "import sys, lazy_einsum; sys.exit('lazy_einsum.formats.bif' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
