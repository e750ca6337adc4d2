import codecs
import random
import unicodedata

import pytest

from hydrodsl.language import limits
from hydrodsl.language.diagnostics import ModelError
from tests.support.kinds import HORIZON, errors_of


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("capacity = 1,5 MW", "write `1.5`"),
        ("capacity = 1.200,5 MW", "write `1200.5`"),
        ("capacity = 1,500 MW", "no separator, `1500`"),
        ("capacity = 1 500 MW", "no separator"),
        ("capacity = [1,5, 2,5] MW", "mixes commas"),
        ("capacity = [1,000] MW", "no separator"),
        ("capacity = [1, 2 -3] MW", "two ways"),
        ("capacity = [1 2 3] MW", "commas between"),
        ("capacity = 500 mw", "write `MW`"),
        ("capacity = 0, cost = 5 usd/mwh", "write `USD/MWh`"),
        ("capacity = 0, cost = 5 $/MWh", "ISO code"),
        ("capacity = 0, cost = 5 USD / MWh", "no spaces inside"),
        ("capacity = 0, inflow = 5 m^3/s", "write `m3/s`"),
        ("capacity = 500", "as in `500 MW`"),
        ("capacity = 500 MWh", "must be a power (MW), but this is an energy"),
        ("capacity = 10 MW/size", "spaces round the operator"),
        ("capacity = 8 USD/bbl", "by its energy"),
        ("capacity = 100 MWh/2 h", "spaces round the operator"),
        ("capacity = [1, 2, 3]\n MW\n", "same line"),
        ("capacity = [1 MW, 2 MW] MW", "unit already"),
        ("capacity = [1 MW, 2, 3 MW]", "mixes a power"),
        ("capacity = 1 MW + 1 MWh", "cannot add"),
        ("capacity = 1 MW / 0", "division by zero"),
        ("capacity = 1e999 MW", "too large"),
        ("capacity = −1 MW", "plain minus"),
        ('capacity = "5 MW"', "remove the quotes"),
        ("capacity = 0, note = “wet”", "straight"),
        ('capacity = 0, note = "wet', "no closing quote"),
        ("capacity = 0, note = wet", 'write "wet" in quotes'),
        ("capacity = 0, firm = True", "did you mean `true`"),
        ('capacity = 0, mode = "hourley"', "did you mean `hourly`"),
        ("capacity = 0, efficiency = 98", "write `98 %`"),
        ("capacity = 0, cost = unlimited", "cannot be unlimited"),
        ("capacity = 0 cost = 0", "put one before `cost`"),
        ("capacity: 0", "write `field = value`"),
        ("capacity = 0, capacity = 0", "given twice"),
        ("capacty = 0", "did you mean `capacity`"),
        ("", "needs `capacity`"),
        ("capacity = 0, from = gass", "did you mean `gas`"),
        ("capacity = 0, tiers = [{ shar = 5 % }]", "did you mean `share`"),
        ("capacity = gas.power", "not a random series"),
        ("capacity = 0, require = gas.power * gas.power <= 1", "must be linear"),
        ("capacity = 0, require = gas.power < 1 MW", "compare with"),
        ("capacity = 0, require = 1 <= 2", "nothing that the solve decides"),
        ("capacity = daily([1, 2]) MW", "needs 24 numbers"),
        ('capacity = cvs("a") MW', "did you mean `csv`"),
        ("capacity = 0, note = 2018-02-30", "not a date"),
    ],
)
def test_one_mistake_gets_one_message_that_says_what_to_write(read, fields, words):
    (found,) = errors_of(read, f"plant gas {{ {fields} }}")
    assert words in f"{found.message} {found.help}"
    assert found.span.line == 1 + ("\n" in fields)


def test_all_errors_come_together_without_noise(read):
    text = """plant a {
  capacity = 5 MW
plant b { capacity = -1 MW, cost = 3, from = a }
param x = 3 +* 4
plant c { capacity = x, from = e }
plnt d { }
plant e
  capacity = 1 MW
}
plant f { capacity = csv("none.csv", "a") MW, colour = 1 }
plant g { capacity = [1, 2] MW, from = d }
plant h { capacity = 0, note = "refuse" }
"""
    found = errors_of(read, text)
    assert [problem.span.line for problem in found] == [1, 3, 3, 4, 6, 7, 10, 10, 11, 12]
    assert "never closed" in found[0].message
    assert found[1].span.column == 22


TEXT = "# Represa de Itaipú\nplant itaipú {\n  capacity = 5\u00a0MW\n  inflow = 3 m³/s\n}\n" + HORIZON


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" {", "\n{").encode(),
        unicodedata.normalize("NFD", TEXT).encode(),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(read, data):
    plant = read(data).blocks["itaipú"]
    assert (plant.capacity.number, plant.inflow.number) == (5, pytest.approx(0.0108))


def test_utf8_with_a_stray_byte_is_refused_rather_than_garbled(read):
    (found,) = errors_of(read, TEXT.encode() + b"# \xe9")
    assert (found.code, found.span.line) == ("encoding", 7)


def test_a_binary_file_is_refused(read):
    assert "not a text file" in errors_of(read, b"PK\x03\x04\x14\x00 some archive")[0].message


def test_names_may_be_spelled_like_kinds_and_keywords(read):
    names = ["plant", "param", "include", "csv", "capacity", "risk", "MW"]
    text = "".join(f"plant {name} {{ capacity = 0, from = {name} }}\n" for name in names)
    assert {block.source.name for block in read(text).blocks.values()} == set(names)
    assert "cannot be a name" in errors_of(read, "param true = 1")[0].message


def chain(first, step, count):
    return f"param p0 = {first}\n" + "".join(f"param p{n + 1} = {step.replace('@', f'p{n}')}\n" for n in range(count))


@pytest.mark.parametrize(
    "text",
    [
        "#" * (limits.SOURCE_BYTES + 1),
        "param a = " + "(" * 5000 + "1" + ")" * 5000,
        "param a = " + " + ".join(["1"] * 1500),
        chain('csv("a")', "@ + @", 80),
        chain('csv("a")', "@ + 1", 2000),
        chain("[1]", "[@, @]", 80),
        chain("[1]", "[@]", 2000),
        chain("1 MW", "@ * @", 80),
        chain("2", "@ * @", 80),
        chain("a.power", "@ + @", 80) + "plant a { capacity = 0 }",
        "horizon { stages = 1e9, stage = 1 h }",
        "horizon { stages = 50000, stage = 1 week, step = 1 s }",
    ],
    ids=range(12),
)
def test_a_limit_gives_one_error(read, text):
    (found,) = errors_of(read, text)
    assert any(word in found.message for word in ("limit", "more than", "at most", "above", "too large"))


def test_the_deepest_legal_input_does_not_overflow_the_stack(read):
    backwards = "".join(reversed(chain("1 MW", "@ + 1 MW", 3000).splitlines(keepends=True)))
    varying = " + ".join(["daily(ones) MW"] * limits.VALUE_DEPTH)
    nested = "1 * -(" * (limits.NESTING - 2) + varying.replace(" + daily(ones) MW", "", 62) + ")" * (limits.NESTING - 2)
    text = f"{backwards}param ones = {[1] * 24}\nplant a {{ capacity = p3000 }}\nplant b {{ capacity = {nested} }}"
    system = read(text)
    assert system.blocks["a"].capacity.number == 3001
    assert system.context.array(system.blocks["b"].capacity)[0, 0] == 138


SEED = """param size = 2 * (3 MW + 1 kW)
dice d { faces = [1, 2] MW, odds = [1/4, 3/4], extra = { a = [[1], [2, 3]], b = "x" } }
plant a { capacity = size + d.face * [1, 2, 3], tiers = [{ share = 5 %, cost = 9 USD/MWh }], path = a -> b }
plant b {
  capacity = unlimited, from = a  # note
  require = a.power - b.power / 2 <= monthly([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]) MW
}
training { gap = 1 % }
"""
PIECES = [*'{}[]()=,.+-*/"#\n%0é\\', "->", "<=", "1e308", "unlimited", "csv(", "include ", "param ", "size", " months"]


def test_any_text_gives_a_model_or_diagnostics(read):
    chance, loaded = random.Random(1), 0
    for _ in range(600):
        words = (SEED + HORIZON).split(" ")
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(words))
            words[at : at + chance.randint(0, 2)] = [chance.choice(chance.choice([PIECES, words]))]
        try:
            read(" ".join(words).encode())
            loaded += 1
        except ModelError as failure:
            assert failure.diagnostics
            assert all(found.span and found.code != "plugin" for found in failure.diagnostics), str(failure)
    assert loaded
