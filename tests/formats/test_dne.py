import pytest

import lazy_einsum as le
from lazy_einsum.formats import dne
from tests.formats.lawn import LAWN, TEXTS, editor

DNE = TEXTS["dne"]
edited = editor(DNE)
HOSE = "states = (off, low, high);"
HOSE_TABLE = "probs = ((0.9, 0.1, 0.0), (0.5, 0.3, 0.2));"
CUT = "discrete = FALSE; levels = (0, 1, 5, INFINITY);"

DIALECTS = {
    "flat tables": edited("((0.9, 0.1, 0.0), (0.5, 0.3, 0.2))", "(0.9, 0.1, 0, 0.5, 0.3, 0.2)"),
    "a note": edited("node hose", 'node TITLE1 { kind = CONSTANT; title = "{"; };\nnode hose'),
    "a comment over lines": edited(HOSE, HOSE + 'comment = "a \\"b\\"; \\\n\t\t} c";'),
    "titles": edited(HOSE, HOSE + 'statetitles = (, "A trickle"); inputs = (, x);'),
    "findings": edited(HOSE, HOSE + "evidence = #1; belief = (0, 1, 0);"),
    "an impossible entry": edited("0.1, 0.0", "0.1, @imposs"),
    "inheritance": edited("states = (yes, no);", "")
    .replace("node rain", "define node Flag { states = (yes, no); parents = (); };node rain(Flag)")
    .replace("node wet", "node wet (Flag)"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(load, dialect):
    assert list(load(DIALECTS[dialect], "a.dne").items()) == list(LAWN.items())


@pytest.mark.parametrize(
    ("fields", "states"),
    [
        (CUT, ("0 to 1", "1 to 5", "5 to INFINITY")),
        (CUT + HOSE, ("off", "low", "high")),
        ("levels = (0, 2.5, 9);", ("0", "2.5", "9")),
        ('levels = (0, 2.5, 9); statetitles = ("a, b", , "c");', ("a, b", "2.5", "c")),
        ("numstates = 3;", ("0", "1", "2")),
    ],
)
def test_states_without_names(load, fields, states):
    assert load(edited(HOSE, fields), "a.dne")["hose"].states == states


@pytest.mark.parametrize(
    ("fields", "function"),
    [
        (HOSE, "high, low"),
        (HOSE, "#2, #1"),
        (HOSE + "levels = (5, 0, 1);", "1.0, 0"),
        (CUT, "70, 1"),
        (CUT + 'statetitles = ("1", "5", "70");', "5, 1"),
        ('levels = (0, 1, 2); statetitles = ("1", "2", "3");', "2, 1"),
        ("discrete = FALSE; levels = (9, 5, 1, 0);", "0.5, 3"),
    ],
)
def test_deterministic_nodes(load, fields, function):
    text = edited(HOSE, fields).replace(HOSE_TABLE, f"chance = DETERMIN; functable = ({function});")
    assert load(text, "a.dne")["hose"].table.tolist() == [[0, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("mark", ["@undef", "*"])
def test_rows_without_numbers_need_normalize(load, refused, mark):
    text = edited("0.6, 0.4", f"{mark}, {mark}")
    refused(text, "dne", 16, "'wet' for rain=no, hose=low .*normalize=True")
    assert load(text, "a.dne", normalize=True)["wet"].table[1, 1].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("NATURE", "DECISION", 4, "'rain' is a decision node"),
        ("NATURE", "UTILITY", 4, "'rain' is a utility node"),
        ("TRUE", "FALSE", 4, "'rain' is a continuous node"),
        ("NATURE", "CONSTANT", 13, "parent 'rain' of 'hose' is constant"),
        ("node rain {\n  kind = NATURE;", "param rain {\n", 13, "'rain' of 'hose' is disconnected"),
        (HOSE, HOSE + "delays = ((1));", 12, "'hose' has a link with a time delay"),
        (HOSE, HOSE + "levels = (1, 2);", 11, "'hose' disagree"),
        ("probs = ((0.9", "prob = ((0.9", 11, "table of 'hose' is missing: is it the 'prob'"),
        (HOSE_TABLE, 'equation = "p (hose) = 1";', 11, "'hose' is missing.*equation"),
        (HOSE_TABLE, "functable = (off);", 14, "'hose' has 1 states where 2"),
        (HOSE_TABLE, "functable = (off, #3);", 14, "'hose' holds '#3'"),
        (HOSE_TABLE, CUT + "functable = (1, -1);", 14, "'hose' holds '-1'"),
        ("(rain, hose)", "(hose, rain)", 20, "'wet' do not group"),
        ("node wet", "nod wet", 16, "'nod wet' holds a table"),
        ("node wet", 'title = "x"\nnode wet', 16, "kind and name of a block"),
        ("node wet", "node wet (Flag)", 16, "inherits from 'Flag'"),
        ("NATURE;", "NATURE", 5, "';' is missing"),
        ("bnet lawn", "bnet a { };\nbnet lawn", 3, "single bnet"),
    ],
)
def test_faults_are_named_with_their_line(refused, old, new, line, message):
    refused(edited(old, new), "dne", line, message)


THIRDS = [1 / 3] * 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("probs = ((0.9, 0.1), (0.5, 0.25));", [[0.9, 0.1, 0], [0.5, 0.25, 0.25]]),
        ("probs = ((@imposs, @imposs), (0, 0));", [THIRDS, [0, 0, 1]]),
        ("probs = (@imposs, @imposs, @imposs, 0, 1, 0);", [THIRDS, [0, 1, 0]]),
        ("probs = ((0.5, 0.5, 0), (@imposs));", [[0.5, 0.5, 0], THIRDS]),
        ("probs = ((#1), (#2));", [[0, 1, 0], [0, 0, 1]]),
        ("probs = ((0.5, 0.5, 0), #0);", [[0.5, 0.5, 0], [1, 0, 0]]),
        ("probs = (#2, 0.5, 0.5, 0);", [[0, 0, 1], [0.5, 0.5, 0]]),
        ("functable = (@imposs, low);", [THIRDS, [0, 1, 0]]),
        ("discrete = FALSE; levels = (0, 0, 5, 9); functable = (0, 1);", [[1, 0, 0], [0, 1, 0]]),
        ("discrete = FALSE; levels = (0, 5, 5, 9); functable = (5, 9);", [[0, 1, 0], [0, 0, 1]]),
        ("discrete = FALSE; levels = (9, 5, 0, 0); functable = (0, 1);", [[0, 0, 1], [0, 1, 0]]),
    ],
)
def test_other_ways_to_write_a_row(load, table, expected):
    assert load(edited(HOSE_TABLE, table), "a.dne")["hose"].table.tolist() == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("probs = (0.9, 0.1, 0.5, 0.3);", "4 numbers where 6"),
        ("probs = ((0.9, 0.6), (0.5, 0.3));", "negative"),
        ("probs = (#3, #0);", "'#3' cannot stand"),
        ("probs = (0.5, #1, 0.5, 0);", "'#1' cannot stand"),
        ("probs = (#0, #0, #1);", "'#1' cannot stand"),
        ("probs = (#0);", "0 numbers where 3"),
        ("functable = (@undef, low);", "normalize=True"),
    ],
)
def test_rows_that_are_still_wrong(load, table, message):
    with pytest.raises(le.FormatError, match=f"'hose'.*{message}"):
        load(edited(HOSE_TABLE, table), "a.dne")


def test_inheritance_cannot_multiply_a_file_without_limit(load, monkeypatch):
    monkeypatch.setattr(dne, "INHERITED", 20)
    with pytest.raises(le.FormatError, match=r"'wet' takes .* 20 inherited"):
        load(DIALECTS["inheritance"], "a.dne")


def test_repeated_levels_get_distinct_names(load):
    cut = "discrete = FALSE; levels = (1, 1, 1, 2);"
    with pytest.warns(UserWarning, match="several states of 'hose' have one value"):
        net = load(edited(HOSE, cut).replace(HOSE_TABLE, "functable = (1, 2);"), "a.dne")
    assert net["hose"].states == ("1 to 1", "1 to 1 (2)", "1 to 2")
    assert net["hose"].table.tolist() == [[1, 0, 0], [0, 0, 1]]


def test_a_missing_table_is_uniform_unless_the_network_never_had_one(load, refused):
    with pytest.warns(UserWarning, match="no table for 'hose'"):
        assert load(edited(HOSE_TABLE, ""), "a.dne")["hose"].table.tolist() == [THIRDS] * 2
    drawing = "bnet n { node a { states = (x, y); %s }; };"
    refused(drawing % "", "dne", 1, "'a' is missing, as is every other")
    with pytest.warns(UserWarning, match="no table for 'a'"):
        assert load(drawing % "belief = (0.5, 0.5);", "a.dne")["a"].table.tolist() == [0.5, 0.5]
