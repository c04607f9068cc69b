"""Opening, unpacking and decoding, which files of networks and of cases share."""

import bz2
import gzip
import io
import lzma

import pytest

import lazy_einsum as le
from lazy_einsum._util import files

TEXT = "dobrý,b\r\n1,2\n"
PACKERS = [bytes, gzip.compress, bz2.compress, lzma.compress]


def read(path, data, **options):
    path.write_bytes(data)
    with files.opened(str(path), **options) as stream:
        return stream.read()


@pytest.mark.parametrize("name", ["a", "a.gz", "a.xz"])
@pytest.mark.parametrize("pack", PACKERS)
def test_the_content_says_how_a_file_is_packed(tmp_path, name, pack):
    assert read(tmp_path / name, pack(b"a,b\n" * 50_000)) == b"a,b\n" * 50_000


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_counts_unpacked_bytes(tmp_path, pack):
    assert len(read(tmp_path / "a", pack(b" " * 1000), limit=1000)) == 1000
    with pytest.raises(le.FormatError, match="limit of 1,000 bytes"):
        read(tmp_path / "a", pack(b" " * 1001), limit=1000)


@pytest.mark.parametrize("pack", PACKERS[1:])
def test_damaged_data(tmp_path, pack):
    data = pack(bytes(range(256)) * 9)
    for damaged in data[:-9], data[:20] + bytes(20) + data[40:]:
        with pytest.raises(le.FormatError, match="truncated or damaged"):
            read(tmp_path / "a", damaged)


def test_errors_of_the_system_are_also_ours(tmp_path):
    for path, kind in (tmp_path / "gone", FileNotFoundError), (tmp_path, OSError):
        with pytest.raises(le.FormatError) as caught, files.opened(str(path)):
            pass
        assert isinstance(caught.value, kind)


def test_a_given_stream_stays_open():
    given = io.BytesIO(gzip.compress(b"a"))
    with files.opened("standard input", stream=given) as stream:
        assert stream.read() == b"a"
    del stream
    assert not given.closed


@pytest.mark.parametrize(
    ("saved", "named"),
    [("utf-8", None), ("utf-8-sig", "cp1250"), ("utf-16", None), ("cp852", "cp852")],
)
def test_a_mark_outranks_the_named_encoding(saved, named):
    data = TEXT.encode(saved)
    assert files.decode(data, "a", named) == TEXT
    assert files.as_text(io.BufferedReader(io.BytesIO(data)), named).read() == TEXT


def test_a_stray_byte_is_refused_only_where_it_is_used():
    first, second = files.decode(TEXT.encode("cp1250"), "a").split(",", 1)
    assert files.check_decoded(second, "a") == "b\r\n1,2\n"
    with pytest.raises(le.FormatError, match=r"a, line 1: 'd.*encoding="):
        files.check_decoded(first, "a", 1)


@pytest.mark.parametrize("read", [le.load, le.learn])
def test_text_in_place_of_a_path_is_quoted_on_one_line(read):
    with pytest.raises(le.OptionError, match="not text such as") as caught:
        read("smoke,lung\n" + "yes,no\n" * 500)
    assert len(str(caught.value).splitlines()[0]) == len(str(caught.value)) < 200
