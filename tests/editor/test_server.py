"""The language server, through a real client. One server serves all these tests."""

import os
import re
import sys
from pathlib import Path
from random import Random

import pytest
from lsprotocol import types
from pygls import uris
from pygls.exceptions import JsonRpcException

import hydrodsl
from hydrodsl.cli import main
from hydrodsl.compile.compiler import compile_system
from hydrodsl.editor.workspace import path_of
from hydrodsl.reuse import Memory
from hydrodsl.storage.fingerprint import fingerprint
from tests.support.editor import Editor, covered, edited

HORIZON = "horizon { start = 2030-01-01, stages = 2, stage = 1 day, step = 1 day }\n"
TOWN = "demand town { power = 50 MW }\n"
GAS = "thermal gas { capacity = 80 MW, cost = 40 EUR/MWh }\n"
BASE = HORIZON + TOWN + GAS
PLANTS = "Name;Region;Capacity (MW)\nCC Norte;North;100\nCarbón;North;120\n"
LOOP = 'for plant in table("plants.csv") {\n  thermal (plant.name) { capacity = plant.capacity_mw MW, cost = 0 }\n}\n'
# An outsider's kind, which prints as it is built, waits while a file has its block's name, and tells of numba.
PLUGIN = '''
import os, sys, time
from hydrodsl.plugin import Component, Value, field
print("imported")
class Kiln(Component):
    """heat = size

    A kiln."""
    size: Value = field("How much it fires.", "MW", default="3 MW")
    def build(self, model):
        print("built", flush=True)
        if os.path.exists(gate := os.path.join(os.path.dirname(__file__), self.name)):
            open(gate + ".reached", "w").close()
        while os.path.exists(gate):
            time.sleep(0.005)
        model.publish("glow", model.value(self.size), "MW", description=f"numba: {'numba' in sys.modules}")
'''


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root, site = tmp_path_factory.mktemp("workspace"), tmp_path_factory.mktemp("site")
    (site / "kilns.py").write_text(PLUGIN)
    (info := site / "kilns-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: kilns\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hydrodsl.components]\nkiln = kilns:Kiln\n")
    editor = Editor(root, {"data": {"apart": "records"}}, env=os.environ | {"PYTHONPATH": str(site)})
    editor.root, editor.site = root, site
    yield editor
    faults = re.findall(r"^[\w.]*Error\b.*", editor.stop(), re.MULTILINE)
    assert (editor.process.returncode, faults) == (0, [])


@pytest.fixture
def editor(server):
    yield server
    server.close_all()


@pytest.fixture
def model(server, tmp_path):
    """Not on disk until a test writes it."""
    folder = server.root / f"Año {tmp_path.name} #1"
    folder.mkdir()
    (folder / "plants.csv").write_text(PLANTS, encoding="utf-8")
    return folder / "model.hydro"


def saved(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def having(*codes):
    return lambda marks: sorted(mark.code for mark in marks) == sorted(codes)


def offers(editor, path, text):
    return {
        i.label: i
        for i in editor.ask("text_document_completion", types.CompletionParams(**editor.type(path, text))).items
    }


def hovered(editor, path, text):
    found = editor.ask("text_document_hover", types.HoverParams(**editor.type(path, text)))
    return found and found.contents.value


def built(editor, path, text):
    """Waits for what a check learns last: the quantities that blocks publish."""
    probe = text + "kiln probe {}\nrule probing { require = probe.g‸low <= 9 MW }\n"
    place = types.HoverParams(**editor.type(path, probe))
    assert editor.is_sound(path)
    for _ in range(5000):
        if found := editor.ask("text_document_hover", place):
            return found.contents.value
    raise AssertionError("the model was never built")


def renamed(editor, path, text, new):
    changes = editor.ask("text_document_rename", types.RenameParams(**editor.type(path, text), new_name=new)).changes
    files = {Path(uris.to_fs_path(uri)): edits for uri, edits in changes.items()}
    return {f: edited(editor.texts.get(f) or f.read_bytes().decode(), edits) for f, edits in files.items()}


def test_errors_come_and_go_with_unsaved_text(editor, model):
    saved(model, "what is on disk plays no part")
    editor.type(model, text := BASE.replace("80 MW", "80 mw") + "thermal oil { capcity = 1 MW, cost = 0 }\n")
    marks = editor.marks(model, having("unit", "unknown-field"))
    assert [covered(text, mark.range) for mark in marks] == ["mw", "capcity"]
    assert "`MW`" in marks[0].message
    editor.type(model, BASE)
    assert editor.is_sound(model)


@pytest.mark.parametrize(
    "extra",
    [
        "rule cap { require = gas.powr <= 5 MW }",  # found in building
        "training { gap = 0 }",  # by the rules for stopping
        'demand more { power = csv("gaps.csv", "load") MW * 0 }',  # a warning
    ],
)
def test_the_marks_are_those_that_check_prints(editor, model, capsys, extra):
    saved(model.with_name("gaps.csv"), "date,load\n2030-01-01,-999\n2030-01-02,4\n")
    status = main(["check", str(saved(model, BASE + extra))])
    editor.type(model, BASE + extra)
    (mark,) = editor.marks(model)
    severity = "error" if status else "warning"
    assert f"{severity}: {mark.message.splitlines()[0]}" in capsys.readouterr().err
    assert (mark.severity.name.lower(), mark.range.start.line) == (severity, 3)


def test_a_slow_check_holds_up_no_request_and_its_result_is_dropped(editor, model):
    gate, slow = saved(editor.site / "held", ""), BASE + "kiln held {}\nrule r { require = gas.powr <= 5 MW }\n"
    editor.type(model, slow)
    editor.marks(model, lambda _: gate.with_suffix(".reached").exists())
    assert "capacity" in offers(editor, model, BASE + "thermal oil { ‸")
    editor.history.clear()
    gate.unlink()
    editor.marks(model, having("syntax"))
    assert {mark.code for news in editor.history for mark in news.diagnostics} == {"syntax"}


def test_what_is_kept_between_checks_never_changes_the_answer(tmp_path):
    """Random edits, each read both with the memory of the others and afresh."""
    table, path, memory, random = tmp_path / "plants.csv", tmp_path / "model.hydro", Memory(), Random(0)
    days = "date,a,b\n2030-01-01,-999,1\n2030-01-02,4,2\n"
    loads = [f'demand {name} {{ power = csv("days.csv", "{name}") MW * 0 }}\n' for name in "ab"]
    text, outcomes = BASE + LOOP + "".join(loads) + 'bus North {}\ndemand c { bus = "north", power = 0 }\n', set()

    twice = text.replace("power = 50 MW", "power = 50 MW, power = 5 MW")

    def outcome():
        try:
            system = hydrodsl.load(path)
        except hydrodsl.ModelError as failure:
            return False, failure.diagnostics
        return True, system.warnings, fingerprint(system), [block.span() for block in system.blocks.values()]

    for _ in range(60):
        at = random.randrange(len(text))
        slip = text[:at] + random.choice(["", "\n", "1", "}", " # x"]) + text[at + random.randrange(2) :]
        saved(path, random.choice([slip, slip, text.replace(loads[0], ""), text.replace("North", "NORTH"), twice]))
        if not table.exists() or random.random() < 0.2:
            saved(table, PLANTS.replace("100", "1" * random.randint(1, 5)))
            saved(tmp_path / "days.csv", days.replace("-999", random.choice(["-999", "7", "xx"])))
        with memory.in_use({}):
            remembered = outcome()
        assert remembered == outcome()
        outcomes.add(remembered[0])
    assert outcomes == {True, False}


def test_places_count_utf16_units_in_the_text_as_it_is(editor, model):
    line = 'thermal Carbo\u0301n { technology = "🔥e\u0301🔥", capacity = 8 mw, cost = 0 }\n'
    editor.type(model, text := "\ufeff" + (line + "# \x0c\u2028\n" + BASE + "param x = nobody\n").replace("\n", "\r\n"))
    assert [covered(text, mark.range) for mark in editor.marks(model, having("unit", "unknown-name"))] == [
        "mw",
        "nobody",
    ]
    assert "power" in hovered(editor, model, text.replace("capacity = 8 mw", "capacity = 8 M‸W"))


def test_windows_uris_are_read(monkeypatch):
    monkeypatch.setattr(uris, "IS_WIN", True)
    assert path_of("file:///C%3A/A%C3%B1o%20%231/m.hydro") == "c:\\Año #1\\m.hydro"
    assert path_of("file://server/share/m.hydro") == "\\\\server\\share\\m.hydro"


def test_an_included_file_is_checked_through_its_model(editor, model):
    part = saved(model.parent / "parts" / "gas.hydro", "")
    saved(
        model, HORIZON + 'param size = 8 MW # Año\ninclude "parts\\gas.hydro"\ndemand town { power = load }', "cp1252"
    )
    editor.type(part, GAS.replace("80 MW", "size") + "param load = 5 MW")
    assert editor.is_sound(part)
    editor.type(part, text := GAS.replace("80 MW", "sise"))
    assert covered(text, editor.marks(part)[0].range) == "sise"
    assert editor.marks(model, having("unknown-name"))[0].range.start == types.Position(3, 22)
    editor.close_all()
    assert editor.is_sound(model)


def test_a_fault_in_a_table_is_marked_in_both_files_until_the_table_is_mended(editor, model):
    table = saved(model.with_name("plants.csv"), wrong := PLANTS.replace("120", "-120"))
    editor.type(model, text := BASE + LOOP)
    (mark,), (cell,) = editor.marks(model), editor.marks(table)
    assert (covered(text, mark.range), covered(wrong, cell.range)) == ("plant.capacity_mw MW", "-120")
    assert mark.related_information[0].location.range == cell.range
    saved(table, PLANTS)
    assert editor.is_sound(model) and editor.is_sound(table)
    editor.type(table, wrong)
    assert editor.marks(model)[0].code == "limit"


def test_a_model_can_have_its_data_elsewhere(editor):
    saved(editor.root / "records" / "plants.csv", PLANTS)
    editor.type(model := saved(editor.root / "apart" / "model.hydro", ""), BASE + LOOP)
    assert editor.is_sound(model)


def test_quick_fixes_are_offered_only_where_they_are_certain(editor, model):
    def fixed(wrong):
        place = editor.type(model, text := BASE + wrong + "\n")
        context = types.CodeActionContext(marks := editor.marks(model, lambda marks: marks))
        request = types.CodeActionParams(place["text_document"], marks[0].range, context)
        actions = editor.ask("text_document_code_action", request)
        results = [edited(text, *action.edit.changes.values()).removeprefix(BASE).strip() for action in actions]
        return results[0] if results else None

    cases = {
        "param a = 5 usd/mwh": "param a = 5 USD/MWh",
        "param a = 5 m^3/s": "param a = 5 m3/s",
        "param a = 5 MT": None,
        "param a = “wet”": 'param a = "wet"',
        "param a = 2 × 3": "param a = 2 * 3",
        "param a = GAS": "param a = gas",
        "param a = gas2": None,
        "param a = inf": "param a = unlimited",
        "param a = rnage(1, 2)": "param a = range(1, 2)",
        "// note": "# note",
        "demand b { power: 5 MW }": "demand b { power = 5 MW }",
        "demnad b { power = 5 MW }": "demand b { power = 5 MW }",
        "demand b { powr = 5 MW }": "demand b { power = 5 MW }",
        "demand b { powr = 5 MW, power = 5 MW }": None,
        "demand b { power = 5 }": None,
    }
    assert {wrong: fixed(wrong) for wrong in cases} == cases


def test_completion_in_text_that_does_not_parse(editor, model):
    rest = 'param size = 5 MW\nparam rows = table("plants.csv")\nbus North {}\n'
    rest += "outcomes rain { series = { río = [1] } }\n"
    assert built(editor, model, BASE + LOOP + rest).endswith("numba: False")
    cases = {
        "th‸": ({"thermal", "kiln", "horizon", "param"}, {"gas"}),
        "for x in rows {\n  ‸": ({"thermal", "for"}, {"horizon", "param"}),
        "thermal ‸": (set(), {"thermal", "gas"}),
        "thermal oil {\n  cost = 0\n  ca‸": ({"capacity", "bus"}, {"cost", "size"}),
        "thermal oil {\n  cost =\n  minimum = [1,\n  capacity = 1 MW, ‸": ({"bus"}, {"capacity", "size"}),
        "kiln k { ‸": ({"size"}, {"capacity"}),
        "demand d { shedding = [{ share = 5 %, ‸": ({"cost"}, {"share", "power"}),
        "thermal oil { capacity = 2 * ‸": ({"size", "csv", "Carbón", "unlimited"}, {"MW"}),
        "thermal oil { cost = 5 EUR/M‸": ({"EUR/MWh", "EUR/MMBtu"}, {"size"}),
        'reservoir r { balance = "‸" }': ({"stage"}, {"size"}),
        "rule r { require = gas.‸": ({"power"}, {"glow", "size"}),
        "kiln k {}\nrule r { require = k.‸": ({"glow"}, {"power"}),
        "rule r { require = sum([p.name.‸ for p in rows])": ({"power"}, {"Region"}),
        "demand d { power = rain.‸": ({"río"}, {"power"}),
        "for p in rows {\n  thermal (p.‸": ({"Name", "Capacity_MW"}, {"power"}),
        'for p in rows {\n  thermal (p.name) {\n    cost = p["‸': ({"Capacity (MW)"}, {"size"}),
        "for p in rows {\n  thermal (p.name) { capacity = p.capacity_mw ‸": ({"MW"}, {"size"}),
        'param x = csv("plants.csv", "‸")': ({"Region"}, {"sheet"}),
        'param x = table("plants.csv", ‸)': ({"sheet", "where"}, {"Region"}),
        'param x = table("plants.csv", where = { ‸': ({"Region"}, {"size"}),
        'param x = table("‸")': ({"plants.csv"}, {"size"}),
        "# gas.‸": (set(), {"power", "thermal"}),
    }
    wrong = {}
    for typed, (wanted, unwanted) in cases.items():
        found = offers(editor, model, BASE + LOOP + typed + "\n" + rest).keys()
        wrong |= {typed: list(found)} if wanted - found or unwanted & found else {}
    assert wrong == {}
    for typed, whole in {
        "bus = ‸": "bus = North",
        "cost = 5 ‸": "cost = 5 EUR/MWh",
        "cost = 5 EUR/M‸": "cost = 5 EUR/MWh",
    }.items():
        first = next(iter(offers(editor, model, BASE + rest + "thermal oil { " + typed).values()))
        assert edited(editor.texts[model], [first.text_edit]).endswith(whole)


def test_hover(editor, model):
    text = BASE + LOOP + "param size = 2 * 0.25 GW\nkiln k { size = size }\n"
    cases = {
        ("k { size", "k { si‸ze"): ("How much it fires.", "MW", "default 3 MW"),
        ("= size", "= si‸ze"): ("2 * 0.25 GW", "500 MW"),
        ("kiln", "ki‸ln"): ("kilns", "heat = size"),
        ("GW", "G‸W"): ("1000 MW",),
        ("GW", "kW/(m3/‸s)"): ("0.001 MW/(m3/s)",),
        ("capacity_mw", "capa‸city_mw"): ("Capacity (MW)", "100"),
        ("(plant", "(pl‸ant"): ("Region",),
    }
    for change, words in cases.items():
        about = hovered(editor, model, text.replace(*change))
        assert all(word in about for word in words), about


def test_definitions_across_includes(editor, model):
    part = saved(model.with_name("part.hydro"), inner := "# ñ\r\nparam size = 5 MW\r\n" + LOOP, "utf-16")
    text = BASE + 'include "part.hydro"\n'
    built(editor, model, text)

    def found(typed):
        place = editor.ask("text_document_definition", types.DefinitionParams(**editor.type(model, typed)))
        path = place and Path(uris.to_fs_path(place.uri))
        return place and (path, covered(editor.texts.get(path, inner), place.range))

    assert found(text + "param x = (si‸ze") == (part, "size")
    assert found(text + "rule r { require = Car‸bón.power") == (part, "thermal (plant.name)")
    assert found(text + "param x = [si‸ze for size in [1]]") == (model, "size")
    assert found(text + "kiln k { si‸ze = 1 MW }") is None
    assert found(text.replace("part.", "pa‸rt.")) == (part, "")


def test_rename_reaches_every_model_that_shares_a_file(editor, model):
    shared = 'thermal gas { capacity = ( # size\r\n size), cost = 0, technology = "🔥 size" }\r\n'
    shared += "param n = [size for size in [1]]"
    part = saved(model.with_name("part.hydro"), shared)
    text = HORIZON + TOWN + 'include "part.hydro"\nparam size = 90 MW\nrule r { require = gas.power <= size }\n'
    other = saved(model.with_name("other.hydro"), text.replace("90", "70"))
    before = fingerprint(hydrodsl.load(other))
    texts = renamed(editor, model, text.replace("<= size", "<= si‸ze"), "tamaño")
    assert texts == {
        model: text.replace("size", "tamaño"),
        other: text.replace("90", "70").replace("size", "tamaño"),
        part: shared.replace(" size)", " tamaño)"),
    }
    assert renamed(editor, model, text.replace("gas.", "g‸as."), "oil")[part] == shared.replace("gas", "oil")
    assert renamed(editor, model, BASE + LOOP.replace("for plant", "for pl‸ant"), "row") == {
        model: BASE + LOOP.replace("plant ", "row ").replace("plant.", "row.")
    }
    for path, new in texts.items():
        saved(path, new)
    assert fingerprint(compile_system(hydrodsl.load(other)).system) == before


@pytest.mark.parametrize(
    ("text", "new", "reason"),
    [
        ("param si‸ze = 1", "gas", "is taken, at model.hydro:3"),
        ("param si‸ze = 1", "Carbón", "is taken"),
        ("param si‸ze = 1", "2x", "cannot be a name"),
        ("param si‸ze = 1\nparam x = [size + n for n in [1]]", "n", "would hide it"),
        ("param size = 1\nparam x = [size + n for n‸ in [1]]", "size", "already used in this loop"),
        ("rule r { require = Car‸bón.power <= 1 MW }", "coal", "comes from a table, at plants.csv:3"),
        (
            'bus Nor‸th {}\nfor p in table("plants.csv") { demand (p.name, "x") { bus = p.region, power = 0 } }',
            "N",
            "plants.csv:2",
        ),
        ('bus Nor‸th {}\nfor b in [North] { demand (b, "load") { power = 0 } }', "N", "would change `N_load`"),
        ("bus Nor‸th {}\ndemand d { power = default({ North = 5 }[North], 0) MW }", "N", "would change `d`"),
        ("param si‸ze = nobody", "x", "Mend the errors"),
        ("kiln k { si‸ze = 1 MW }", "x", "Only a param"),
    ],
)
def test_rename_refuses_to_change_the_meaning(editor, model, text, new, reason):
    with pytest.raises(JsonRpcException, match=reason):
        renamed(editor, model, BASE + LOOP + text, new)


def test_formatting(editor, model):
    def formatted(text):
        request = types.DocumentFormattingParams(
            editor.type(model, text)["text_document"], types.FormattingOptions(2, True)
        )
        return edited(text, editor.ask("text_document_formatting", request))

    assert formatted("param   a=1\r\nparam b=2 # 🔥") == "param a = 1\r\nparam b = 2    # 🔥\r\n"
    assert formatted("param   a=") == "param   a="


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pygls", None)
    assert main(["lsp"]) == 2
    assert 'pip install "hydrodsl[editor]"' in capsys.readouterr().err
