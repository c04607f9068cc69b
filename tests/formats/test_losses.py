"""A conversion says all that it leaves out, and nothing that it keeps."""

import pytest

import lazy_einsum as le
from lazy_einsum.formats.source import Source
from lazy_einsum.formats.unread import unread
from tests.formats import samples
from tests.formats.lawn import TEXTS, editor


@pytest.mark.parametrize(
    ("format", "old", "new", "lost"),
    [
        ("xdsl", '<state id="yes"', '<state label="Yes!" id="yes"', ["labels of states"]),
        ("xdsl", "</cpt>", '<property id="cost">3</property></cpt>', ["properties"]),
        ("dne", "node wet {", 'node wet { units = "mm";', ["units and user fields"]),
        ("dne", "node wet {", "node wet { user U1 { cost = 3; };", ["units and user fields"]),
        ("net", "data = (0.2", "fading = 0.5; data = (0.2", ["fading tables"]),
        ("net", "states =", 'HR_State_0 = "mine"; states =', ["notes"]),
        ("bif", "variable wet {", "variable wet { property cost = 3;", ["properties"]),
        ("bif", "variable wet {", "variable wet { // mine\n", ["comments"]),
        ("bif", "variable wet {", 'variable wet { property label = "a // property b";', []),
        ("xmlbif", "<NAME>wet", "<PROPERTY>cost = 3</PROPERTY><NAME>wet", ["properties"]),
    ],
)
def test_what_is_not_read_is_found(tmp_path, format, old, new, lost):
    (path := tmp_path / f"a.{format}").write_text(editor(TEXTS[format])(old, new))
    (plain := tmp_path / f"b.{format}").write_text(TEXTS[format])
    assert unread(Source.read(path)) == lost + unread(Source.read(plain))


@pytest.mark.parametrize("format", ["bif", "net", "xmlbif", "xdsl", "dne"])
def test_our_own_files_lose_nothing(tmp_path, format):
    name = "depth (m)\0"
    gate = le.NoisyMax("g", ["a", "b"], [name], [[[0.5, 0.5]] * 2], edges=[0, 1, 2], values=[1, 2])
    samples.awkward(name).with_nodes(gate).save(path := tmp_path / f"a.{format}")
    assert unread(Source.read(path)) == []
