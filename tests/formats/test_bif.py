import re

import pytest

import lazy_einsum as le
from tests.formats.lawn import BIF, LAWN, editor

WET_ROWS = BIF[BIF.index("(yes, off)") : BIF.rindex("}")]
FLAT = "table .8 .9 1 .001 .6 .7  .2 .1 0 .999 .4 .3;"


edited = editor(BIF)


DIALECTS = {
    "plain": BIF,
    "one line": edited("\n", " "),
    "no spaces": re.sub(r" *([^\w .]) *", r"\1", BIF),
    "tabs and blank lines": edited(" ", "\t").replace("\n", "\n\n"),
    "no commas": edited(",", ""),
    "no bar": edited(" |", ""),
    "no network block": edited("network lawn {\n}", ""),
    "no last semicolons": edited(";\n}", "\n}"),
    "semicolons after blocks": edited("\n}", "\n};"),
    "capitals": re.sub("variable|probability|type|table", lambda m: m[0].upper(), BIF),
    "flat table": edited(WET_ROWS, FLAT),
    "rows in any order": edited(WET_ROWS, "\n".join(reversed(WET_ROWS.splitlines()))),
    "default": edited("(yes, low)", "default").replace("table", "default"),
    "tables first": BIF[BIF.index("probability") :] + BIF[: BIF.index("probability")],
    "numbers": edited("0.5", ".5").replace("1.0", "+1.").replace("0.001", "1E-3"),
    "quotes": re.sub(r"\b(rain|hose|yes|off)\b", r'"\1"', BIF),
    "quotes here and there": edited("(yes", '("yes"').replace("| rain", '"rain"'),
    "line comments": edited("\n", " // it's \"odd; } /* \n"),
    "block comments": edited(" ", '/* (no) 1, 0; " \n // } */'),
    "properties": edited("{\n", '{\n property note = "a; } // b"; property at = (1, 2);\n'),
    "properties last": edited("\n}", "\n property set = {a, b};\n property url http://a.b/c;\n}"),
    "properties without semicolons": edited("{\n", '{\n property width 5"\n property b\n'),
    "properties of two lines": edited("{\n", '{\n property note = "one\n two";\n'),
    "semicolons in those": edited("{\n", '{\n property note = "one;\n(no) 1 0; } two";\n'),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(load, dialect):
    net = load(DIALECTS[dialect])
    assert list(net.items()) == list(LAWN.items())


def test_the_network_keeps_its_name(load):
    assert load(edited("lawn", '"my lawn"')).name == "my lawn"


@pytest.mark.parametrize(
    ("written", "name"),
    [
        *((name, name) for name in [">=7.5", "Asy/Patch", "12+", "very much", "(0-5]", "雨"]),
        *((name, name) for name in ["table", "default", "property", "variable"]),
        *((f'"{name}"', name) for name in ["a, b", "{;}", "a // b", "/*", " (x | y) ", "C:\\x"]),
        (r'"say \"hi\" \\"', 'say "hi" \\'),
    ],
)
def test_awkward_names(load, written, name):
    net = load(re.sub("yes|rain", lambda _: written, BIF))
    assert net[name].states == (name, "no")
    assert net["wet"].parents == (name, "hose")
    assert net["wet"].table.tolist() == LAWN["wet"].table.tolist()


def test_the_same_text_under_other_states_is_another_table(load):
    net = load("""
        variable a { type discrete [2] {x, y}; }  probability (a) { table .5 .5; }
        variable b { type discrete [2] {y, x}; }  probability (b | a) { (x) 1 0; (y) 0 1; }
        variable c { type discrete [2] {y, x}; }  probability (c | b) { (x) 1 0; (y) 0 1; }
    """)
    assert net["b"].table.tolist() == [[1, 0], [0, 1]]
    assert net["c"].table.tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("(no, low) 0.6, 0.4;", "", 19, "'wet' gives only 5 of its 6 .* rain=no, hose=low"),
        ("(no, low)", "(no, off)", 24, "'wet' has a duplicate row for rain=no, hose=off"),
        ("(no, low)", "(no, lo)", 24, "'wet' names 'lo', which is no state of 'hose'"),
        ("(no, low)", "(low)", 24, "'wet' names the states"),
        ("0.6, 0.4;", "0.6, 0.4", 24, "'wet' names the states"),
        ("0.6, 0.4", "1", 24, "'wet'.*hose=low has 1 numbers where 2"),
        ("0.7, 0.3", "0.7, 0.3, 0", 25, "'wet'.*hose=high has 3 numbers where 2"),
        ("0.4;\n  (no, high) 0.7,", "0.4 0.7;\n (no, high)", 24, "3 numbers where 2"),
        ("0.6, 0.4", "0,6 0,4", 24, "decimal commas"),
        ("0.6, 0.4", "0.6, O.4", 24, "'wet'.*'O.4', which is not a number"),
        ("0.6, 0.4", "0.6, 0.4_0", 24, "'0.4_0', which is not a number"),
        ("0.6, 0.4", "0.6, 0.6", 24, "'wet' for rain=no, hose=low sums to 1.2"),
        ("0.6, 0.4", "1.4, -0.4", 24, "'wet'.*negative"),
        (WET_ROWS, FLAT.replace(" .3", ""), 20, "'wet'.* 11 numbers where 12"),
        (WET_ROWS, FLAT.replace(".999", "\n\nx"), 22, "'wet'.*'x', which is not a number"),
        (WET_ROWS, FLAT + WET_ROWS, 20, "'wet' has both"),
        (WET_ROWS, "", 19, "'wet' gives only 0"),
        ("table 0.2, 0.8;", "table 1 0; table 0 1;", 13, "'rain' has a duplicate 'table'"),
        ("table", "tabel", 13, "'rain', but found 'tabel"),
        ("probability ( rain ) {\n  table 0.2, 0.8;\n}", "", 3, "table of 'rain' is missing"),
        ("( hose | rain )", "( rain | hose )", 15, "duplicate table for 'rain'"),
        ("( hose | rain )", "( hose | snow )", 15, "parent 'snow' of 'hose' is missing"),
        ("( hose | rain )", "( pipe | rain )", 15, "'pipe', but no such variable"),
        ("( hose | rain )", "( hose, wet | rain )", 15, "expected '. variable"),
        ("( hose | rain )", "( hose | wet )", 19, "cycle: wet -> hose -> wet"),
        ("variable wet", "variable rain", 9, "duplicate variable 'rain'"),
        ("variable wet", "node wet", 9, "found 'node wet'"),
        ("variable wet", "network b {} variable wet", 9, "second network"),
        ("off, low, high", "off, low, low", 6, "'hose' has the duplicate state 'low'"),
        ("off, low, high", 'off, "low, high', 7, "quote .*'hose'"),
        ("low, high };", "low, high };\nstray", 8, "'hose'.* but has 'stray'"),
        ("[ 3 ]", "[ 4 ]", 7, "'hose' declares 4 states and lists 3"),
        ("discrete [ 3 ] { off, low, high }", "continuous", 7, "'hose' must be discrete"),
        ("0.8;\n}", "0.8;\n", 12, "rain.* never closed"),
        ("variable wet", "/* variable wet", 9, "comment is never closed"),
    ],
)
def test_faults_are_named_with_their_line(load, old, new, line, message):
    with pytest.raises(le.FormatError, match=rf"net\.bif, line {line + 2}: .*{message}") as caught:
        load('/* two\nlines */ // "above"\n' + edited(old, new))
    assert caught.value.line == line + 2


def test_normalize_is_passed_on(load):
    net = load(edited("0.6, 0.4", "NaN, NaN").replace("0.7, 0.3", "1, 3"), normalize=True)
    assert net["wet"].table[1, 1:].ravel() == pytest.approx([0.5, 0.5, 0.25, 0.75])


@pytest.mark.parametrize(
    "names",
    [
        ("(0, 18]", "(18, 65.5]", "(65.5, inf)"),
        ("[-1e+03,0)", "[0,5)", "other"),
        ("(0, 1)", "(1, 0)", "x(1, 1)"),
        ("[0;1.5[", "[1.5;3[", "[3;4]"),
    ],
)
def test_intervals_and_tuples_need_no_quotes(load, names):
    text = BIF
    for old, new in zip(LAWN["hose"].states, names, strict=True):
        text = text.replace(old, new)
    # As the only parent too, where the row's own brackets are all that sets it off.
    rows = "".join(f"( {name} ) {i / 2}, {1 - i / 2};" for i, name in enumerate(names))
    net = load(
        f"{text} variable c {{ type discrete [2] {{x, y}}; }} probability (c | hose) {{{rows}}}"
    )
    assert (net["hose"].states, net["c"].table[:, 0].tolist()) == (names, [0, 0.5, 1])
    assert net["wet"] == LAWN["wet"]


def test_everything_may_stand_inside_the_network(load):
    assert load(BIF.replace("}", "property a = { 1 };", 1) + "}") == LAWN


def test_a_table_in_another_order_is_not_rescaled_in_silence(load, refused):
    text = BIF.replace("(yes) 0.9, 0.1, 0.0;\n  (no)", "table 0.9, 0.1, 0,")
    refused(text, "bif", 15, "'hose' sums to one only with the child's state varying fastest")
    with pytest.raises(le.FormatError, match="'hose' sums to one only"):
        load(text, normalize=True)


@pytest.mark.parametrize("name", ["a;b {c}", "a\ufe54b", "a\u2060"])
def test_a_networks_name_comes_back_with_or_without_look_alikes(tmp_path, name):
    le.BayesianNetwork([le.Node("x", ["a", "b"], [0.5, 0.5])], name=name).save(tmp_path / "x.bif")
    assert le.load(tmp_path / "x.bif").name == name
