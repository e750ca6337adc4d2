"""Blocks from tables: each model is held against the same model written out."""

import pickle
import random
import shutil
from datetime import date, datetime

import openpyxl
import pytest

import hydrodsl
from hydrodsl.language import limits
from hydrodsl.language.diagnostics import ModelError
from hydrodsl.language.evaluation import Evaluator, read_value
from hydrodsl.storage import bundle
from hydrodsl.storage.fingerprint import changes, fingerprint
from hydrodsl_standard.demand import Demand
from tests.support.kinds import errors_of

HORIZON = "horizon { start = 2030-01-01, stages = 2, stage = 1 day, step = 1 day }\n"
FILES = {
    "plants.csv": """Thermal plants (synthetic)
Name;Región;Status;Capacity (MW);Minimum;Cost;Since
;;;MW;MW;USD/MWh;
CC Norte 1;north;In Service;1.100,5;;40,0;
#2 Peaker;NORTH;in service;100;20;120,0;02/01/2030
# Planned;South;in service;1;;1;
Total Gas;1;in service;120;NA;30;25/12/2029
Old diesel;South;retired;tbd;;1,5;
Total;;;1.320,5;;;
""",
    "shares.csv": "name;out;firm\na;7,5 %;Sí\nb;60%;no\n",
    "dams.csv": "name,below,size\n14 de Julho,M. de Moraes,5\nM. DE MORAES,,7\n",
    "flows.csv": "date,note,14 de Julho,M. DE MORAES\n2030-01-01,wet,1,2\n2030-01-02,dry,3,4\n",
    "load.csv": "node,date,mw\nNorth,2030-01-01,5\n1,2030-01-01,7\nNorth,2030-01-02,6\n1,2030-01-02,8\n",
}
LOOPED = """
for node in unique([row.node for row in table("load.csv")]) {
  bus (node) {}
  demand (node, "load") { bus = node, power = csv("load.csv", "mw", where = { node = node }) MW }
}
for plant in plants {
  thermal (plant.name) {
    bus = plant.region, capacity = plant["Capacity (MW)"] MW * (1 + during(plant.since))
    minimum = plant.minimum MW
    cost = plant.cost USD/MWh
  }
}
param plants = table("plants.csv", where = { status = "in service" })
rule all { require = sum([plant.name.power for plant in plants]) <= 900 MW }
param flows = columns("flows.csv") m3/s * 2
outcomes rain { series = { (dam.name) = [1, dam.size] for dam in table("dams.csv") } }
for dam in table("dams.csv") {
  reservoir (dam.name) {
    bus = North, capacity = dam.size hm3, initial = 0, max_flow = 9 m3/s, productivity = 1 MW/(m3/s)
    inflow = flows[dam.name] * rain[dam.name]
  }
}
for dam in table("dams.csv", where = { size = [5, 6] }) { cascade (dam.name, 2) { path = dam.name -> dam.below } }
"""
LAKE = "bus = North, initial = 0, max_flow = 9 m3/s, productivity = 1 MW/(m3/s)"
WRITTEN_OUT = f"""
bus North {{}}
bus ("1") {{}}
demand North_load {{ bus = North, power = [5, 6] MW }}
demand ("1_load") {{ bus = "1", power = [7, 8] MW }}
thermal CC_Norte_1 {{ bus = North, capacity = 2201 MW, cost = 40 USD/MWh }}
thermal ("2_Peaker") {{ bus = North, capacity = [100, 200] MW, minimum = 20 MW, cost = 120 USD/MWh }}
thermal Total_Gas {{ bus = "1", capacity = 240 MW, cost = 30 USD/MWh }}
rule all {{ require = CC_Norte_1.power + "2_Peaker".power + Total_Gas.power <= 900 MW }}
outcomes rain {{ series = {{ "14_de_Julho" = [1, 5], M_DE_MORAES = [1, 7] }} }}
reservoir ("14_de_Julho") {{ {LAKE}, capacity = 5 hm3, inflow = [2, 6] m3/s * rain."14_de_Julho" }}
reservoir M_DE_MORAES {{ {LAKE}, capacity = 7 hm3, inflow = [4, 8] m3/s * rain.M_DE_MORAES }}
cascade ("14_de_Julho_2") {{ path = "14_de_Julho" -> M_DE_MORAES }}
"""


@pytest.fixture
def load(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")

    def load(text, **overrides):
        (tmp_path / "model.hydro").write_text(HORIZON + text, encoding="utf-8")
        return hydrodsl.load(tmp_path / "model.hydro", overrides=overrides)

    return load


def test_a_model_with_loops_equals_the_same_written_out(load):
    system = load(LOOPED)
    assert fingerprint(system) == fingerprint(load(WRITTEN_OUT))
    assert system.labels["2_Peaker"] == "#2 Peaker"
    assert system.labels["North_load"] == "North load"
    assert [warning.message for warning in system.warnings if warning.code == "data-skipped"] == [
        "left out 2 rows of notes or totals in plants.csv: row 3, 9"
    ]
    assert pickle.loads(pickle.dumps(system.blocks)) == system.blocks


def test_a_stored_model_keeps_its_tables_and_notices_a_changed_cell(load, tmp_path):
    system = load(LOOPED)
    before = fingerprint(system)
    bundle.save(system, tmp_path / "run")
    bundle.save(hydrodsl.System(system.horizon, system.blocks.values(), labels=system.labels), tmp_path / "python")
    (tmp_path / "plants.csv").write_text(FILES["plants.csv"].replace("40,0", "41,0"), encoding="utf-8")
    (changed,) = changes(before, load(LOOPED))
    assert "`CC_Norte_1.cost` was 40 USD/MWh" in changed.message
    assert "plants.csv:4:" in str(changed)
    for name in FILES:
        (tmp_path / name).unlink()
    for name in ("run", "python"):
        restored = bundle.restore(shutil.move(tmp_path / name, tmp_path / f"moved {name}"))
        assert (fingerprint(restored), restored.labels) == (before, system.labels)


def test_set_reaches_generated_blocks_and_the_lists_of_loops(load):
    overrides = {"Total_Gas.cost": "2 * plant.cost USD/MWh", "M. de Moraes.capacity": "9 hm3", "CC_Norte_1.bus": '"1"'}
    blocks = load(LOOPED, **overrides).blocks
    assert (blocks["Total_Gas"].cost.number, blocks["M_DE_MORAES"].capacity.number) == (60, 9)
    assert blocks["CC_Norte_1"].bus.name == "1"
    assert "Total_Gas" not in load(LOOPED, plants='table("plants.csv", where = { cost = 40 })').blocks
    assert "did you mean `Total_Gas`" in errors_of(load, LOOPED, **{"Total_Gaz.cost": "0"})[0].help


def test_a_name_with_an_empty_cell_in_it_leaves_its_field_out(load):
    fields = 'capacity = 0, max_power = 1 MW, max_flow = 1 m3/s, downstream = ("UHE", dam.below)'
    blocks = load(f'for dam in table("dams.csv") {{ reservoir ("UHE", dam.name) {{ {fields} }} }}').blocks
    assert [lake.downstream and lake.downstream.name for lake in blocks.values()] == ["UHE_M_DE_MORAES", None]


def test_a_row_that_no_look_up_finds_gets_a_warning(load):
    power = 'sum([row.mw MW for row in default(table("load.csv", where = { node = name }), [])])'
    system = load(f'for name in ["north", "east"] {{ demand (name) {{ power = {power} }} }}')
    assert [town.power.number for town in system.blocks.values()] == [0, 11]
    assert [found.message for found in system.warnings] == [
        "no `where` chooses the rows of load.csv with `1` in `node`"
    ]


def test_python_reads_tables_too(load, tmp_path):
    power = f'sum([row.mw MW for row in table("{tmp_path / "load.csv"}", where = {{ node = "north" }})])'
    town = Demand(name="town", power=power, bus="North Island")
    assert (town.power.number, town.bus.name) == (11, "North_Island")
    horizon = hydrodsl.Horizon(stages=1, stage="1 h")
    assert "does not make" in errors_of(hydrodsl.System, horizon, [town], labels={"town": "city"})[0].message


def test_for_and_in_stay_names_and_a_variable_hides_a_param(load):
    text = """
    param for = 2
    param in = [for, 3]
    param x = [x * for for x in in]
    for in in x { demand ("d", in) { power = in MW } }
    for for in ["a"]
    {
      demand in_ { power = { size = 1 }.size * 1 MW } demand (for) { power = 0 }
    }
    """
    powers = {name: block.power.number for name, block in load(text).blocks.items()}
    assert powers == {"a": 0, "d_4": 4, "d_6": 6, "in_": 1}


def test_the_order_of_loops_params_and_processes_does_not_matter(load):
    text = """
    for town in towns { rule (town, "least") { require = town.shed <= 1 MW } }
    param towns = [a, b]
    for name in ["a", "b"] { demand (name) { power = (name, "luck").size, shed_cost = 9 USD/MWh } }
    for name in ["a", "b"] { outcomes (name, "luck") { series = { size = [1, 2] MW } } }
    """
    assert set(load(text).blocks) == {"a", "b", "a_least", "b_least", "a_luck", "b_luck"}


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("[a * b for a in [1, 2] for b in range(a, 3)]", "[1, 2, 3, 4, 6]"),
        ("sum([n MW for n in range(1, 1000)])", "500500 MW"),
        ("sum([])", "0"),
        ("[min(2 GW, 30 MW, unlimited), max([0, -1 MW])]", "[30, 0] MW"),
        ('{ (k, 1) = 2 for k in ["a b", "c"] } MW / 2', "{ a_b_1 = 1 MW, c_1 = 1 MW }"),
        ('{ "Río A" = 1, b = 2 }["rio-a"]', "1"),
        ("default({ a = 1 }.b MW, 5 MW)", "5 MW"),
        ('unique(["a", "B", "b"], ["c", "á"], except = ["C"])', '["a", "B"]'),
        ("[date(2008, week = 52), date(2008, week = 54), date(2030, 2)]", "[2008-12-23, 2009-01-08, 2030-02-01]"),
        ("[2030-01-31 + 1 week, 2030-01-02 - 1 h, 2030-03-01 - 2030-02-01]", "[2030-02-07, 2030-01-01 23:00, 4 weeks]"),
    ],
)
def test_lists_and_look_ups(text, plain):
    assert read_value(text, "test") == read_value(plain, "test")


@pytest.mark.parametrize(("firm", "megawatts"), [("true", 7.5), ("false", 60)])
def test_percentages_and_answers_are_read_as_a_spreadsheet_saves_them(load, firm, megawatts):
    system = load(
        f'for p in table("shares.csv", where = {{ firm = {firm} }}) {{ demand d {{ power = p.out * 100 MW }} }}'
    )
    assert system.blocks["d"].power.number == pytest.approx(megawatts)


def test_a_share_that_a_workbook_shows_as_a_percentage_takes_no_second_percent_sign(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "shown", "printed"], ["a", 0.6, 60]):
        book.active.append(row)
    book.active["B2"].number_format, book.active["C2"].number_format = "0.0%", '0" %"'
    book.save(tmp_path / "shares.xlsx")
    text = 'for p in table("shares.xlsx") {{ demand d {{ power = {} * 100 MW }} }}'
    assert [load(text.format(cell)).blocks["d"].power.number for cell in ("p.shown", "p.printed %")] == [60, 60]
    assert "a percentage already: it holds 60%" in str(errors_of(load, text.format("p.shown %"))[0])
    for column, warnings in (("shown", 1), ("printed", 0)):
        system = load(f'demand d {{ power = csv("shares.xlsx", "{column}", rows = "stage", repeat = true) % * 1 MW }}')
        assert ["percentages already" in found.message for found in system.warnings] == [True] * warnings


def test_a_long_sum_of_series_is_within_the_limits(load):
    system = load("demand town { power = sum([during(2030-01-02) MW for n in range(1, 500)]) }")
    assert system.context.array(system.blocks["town"].power).tolist() == [[0], [500]]


@pytest.mark.parametrize(
    ("fields", "words", "cell"),
    [
        ("capacity = p.minimum MW", "its cell is empty", "4:37"),
        ("capacity = p.minimum MW + 1 MW", "not an empty cell", "4:37"),
        ("capacity = p.capacity_mw MW", '"tbd" is not a number', "8:26"),
        ("capacity = 35 MW - p.cost MW", "must be at least 0", "4:38"),
        ("capacity = [1, 35] MW - p.cost MW * during(2030-01-01, 2030-01-02) / 30", "in 2030-01-01", "4:38"),
        ("capacity = 0, bus = p.region", "unknown name `north`", "4:12"),
        ("capacity = 0, minmum = p.minimum MW", "did you mean `minimum`", "4:1"),
        ("capacity = p.cost", "needs a unit", "4:38"),
    ],
)
def test_an_error_shows_the_line_and_the_row(load, fields, words, cell):
    text = f'for p in table("plants.csv") {{\n  thermal (p.name) {{ cost = 0, {fields} }}\n}}'
    found = errors_of(load, text)[0]
    assert found.span.line == 3
    assert words in str(found)
    assert f"plants.csv:{cell}: from this row" in str(found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('for p in table("plants.csv") { bus (p.name) { colour = 1 } }', "likewise for rows 5, 7, 8"),
        ('for p in table("plants.csv") { bus (p.nam) {} }', "did you mean `Name`"),
        ('for p in table("plants.csv", where = { status = "new" }) {}', "`In Service`, `in service`, `retired`"),
        ('param a = default(table("plants.csv", where = { state = 1 }), [])', "no column `state`"),
        ("param a = default({ a = 1 }[{ b = 1 }.c], 0)", "no entry `c`"),
        ('for p in table("plants.csv", gaps = "interpolate") {}', "does not apply"),
        ('for p in table("plants.csv") { bus same {} }', "give each a name of its own"),
        ('for p in table("dams.csv") { bus (p.below) {} }', "not of an empty cell"),
        ('for p in table("dams.csv") { bus p.name {} }', "goes in brackets"),
        ('bus ("?!") {}', "no letter or digit"),
        ("for p in plants { bus (p) {} }\ndemand d { bus = a, power = 0 }", "unknown name `plants`"),
        ("for p in 3 {}", "needs a list"),
        ("demand d { power = unlimited MW }", "takes no unit"),
        ('for p in 3 { bus (p) {} }\ndemand d { bus = "a", power = 0 }', "needs a list"),
        ("rule r { require = r.left_side <= 0, each = year }", 'as in "year"'),
        ("for p of [1] {}", "a loop reads"),
        ("for p in [1] where p = 1 {}", "choose the rows in the call"),
        ("param a = [p for p in [1] if p]", "choose the rows in the call"),
        ('stored_energy s { of = table("dams.csv", where = { size = 5 }) }', "the cell that names it"),
        ('stored_energy s { of = [["a"]] }', "`unique(LIST, LIST)`"),
        ("bus a {}\nstored_energy s { of = a }", "write `[a]`"),
        ("fuel gas { price = 0, max_supply = 5 TJ }", "`/month`"),
        ("fuel gas { price = 5 USD/t }", "`USD/GJ` is one that fits"),
        ('param a = [p.out for p in table("shares.csv", where = { firm = true })] %', "it holds 7,5 %"),
        ("for p in [1] {\n  param a = p\n}", "holds blocks only"),
        ("for p in [1] {\n  risk { tail = 1, weight = 1 }\n}", "cannot hold `risk`"),
        ("for p in [1] {\n  bus (p) {}\nparam a = 1", "never closed"),
        ("for p in [1] {\n  bus (p) { a = = }\n  demand d { power = p MW }\n}", "expected a value"),
        ("param a = [b for b in a]", "defined by itself"),
        ('outcomes ("a") { series = { s = [("a", "").s] } }', "defined by itself"),
        ('param a = { ab = 1, AB = 2 }["Ab"]', "may mean `ab` or `AB`"),
    ],
)
def test_one_mistake_gets_one_message(load, text, words):
    (found,) = errors_of(load, text)
    assert words in str(found)


@pytest.mark.parametrize("inner", ["range(1, 1000)", "range(a, 1000)"])
def test_a_loop_past_the_limit_is_refused_before_it_is_written_out(load, monkeypatch, inner):
    monkeypatch.setattr(Evaluator, "name", lambda *_: pytest.fail("a block was named"))
    text = f"for a in range(1, 1000) {{ for b in {inner} {{ for c in range(1, 1000) {{ bus (a, b, c) {{}} }} }} }}"
    (found,) = errors_of(load, text)
    assert f"more than {limits.BLOCKS:,} blocks" in found.message


def test_the_passes_of_a_list_count_as_work(load, monkeypatch):
    monkeypatch.setattr(limits, "WORK", 20_000)
    (found,) = errors_of(load, "param a = [[1 for a in range(1, 999)] for b in range(1, 999)]")
    assert "steps to work out" in found.message


def test_cells_of_a_workbook_keep_their_types(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "size", "since", "firm", "at"], ["007", 1.234, date(2030, 1, 2), True, datetime(2030, 1, 2, 6)]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    fields = "power = row.size MW * during(row.since, row.at)"
    system = load(f'for row in table("a.xlsx", where = {{ firm = true }}) {{ demand (row.id) {{ {fields} }} }}')
    assert system.context.array(system.blocks["007"].power).ravel() == pytest.approx([0, 1.234 / 4])


PIECES = [*'{}[]().,="\n', "for", "in", "for x in", "plant", "dam.name", "sum(", "default(", "[1]", "MW", "->", "NA"]


def test_any_loops_and_tables_give_a_model_or_diagnostics(load, tmp_path):
    chance, loaded = random.Random(2), 0
    for _ in range(150):
        name = chance.choice([*FILES, *["model"] * 6])
        separator = " " if name == "model" else ";" if name == "plants.csv" else ","
        words = FILES.get(name, LOOPED).split(separator)
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(words))
            words[at : at + chance.randint(0, 2)] = [chance.choice(chance.choice([PIECES, words]))]
        (tmp_path / name).write_text(separator.join(words), encoding="utf-8")
        try:
            load(" ".join(words) if name == "model" else LOOPED)
            loaded += 1
        except ModelError as failure:
            assert failure.diagnostics
            assert all(found.span and found.code != "plugin" for found in failure.diagnostics), str(failure)
        (tmp_path / name).write_text(FILES.get(name, ""), encoding="utf-8")
    assert loaded
