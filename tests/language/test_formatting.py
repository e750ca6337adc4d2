"""The formatter's style, and what it must never change."""

import re
from random import Random

import pytest

import hydrodsl
from hydrodsl.language import formatting
from hydrodsl.language.formatting import formatted
from hydrodsl.storage.fingerprint import fingerprint
from tests.support.layouts import ROOT, SHIPPED, random_texts, real_texts, respaced

STYLE = {
    "spaces": (
        "thermal  gas{cost=1+2*( x-3 )MW,on=-  a . b[ 1 ]}",
        "thermal gas { cost = 1 + 2 * (x - 3) MW, on = -a.b[1] }",
    ),
    "units": ("param a=[1,2,- 3]% *10MW/(m3/s)", "param a = [1, 2, -3] % * 10 MW/(m3/s)"),
    "calls and names": ('line(a,"to",b){x=min (1 ,k=2)}', 'line (a, "to", b) { x = min(1, k = 2) }'),
    "fractions": (
        "param a=[1 / 6, (1 / 2)h, 1/2 h, x/2/3, x/-2/3]",
        "param a = [1/6, (1/2) h, 1 / 2 h, x / 2 / 3, x / -2 / 3]",
    ),
    "paths and rules": ("c d{p=a->b,r=a.x<=2018-1-1 06:00}", "c d { p = a -> b, r = a.x <= 2018-1-1 06:00 }"),
    "an item to a line": ("bus a{} bus b {\n\n}", "bus a {}\nbus b {}"),
    "braces": ("bus a\n{x=1,\nlong=2,}", "bus a {\n  x    = 1\n  long = 2\n}"),
    "bodies": ("for x in y{bus(x){a=1\nb=2}}", "for x in y {\n  bus (x) {\n    a = 1\n    b = 2\n  }\n}"),
    "empty lines": ("\n\nb a {\n\nx=1\n\n\n\nlong=2\n\n}\n\n\n", "b a {\n  x = 1\n\n  long = 2\n}"),
    "several fields": ("b a {\nx=1\nyy=2,z=3\nlong=4}", "b a {\n  x = 1\n  yy = 2, z = 3\n  long = 4\n}"),
    "params": ("param a=1#one\nparam 水水=20#two", "param a    = 1     #one\nparam 水水 = 20    #two"),
    "blocks of a kind": ("b a {x=1}\nb long {x=1}\nc d {x=1}", "b a    { x = 1 }\nb long { x = 1 }\nc d { x = 1 }"),
    "operators": ("param a=1\n*2+\n3\nparam b=\n4", "param a = 1\n        * 2 +\n          3\nparam b =\n  4"),
    "hanging lists": ("param a=[\n1,\n2]MW\nparam b=f(1\n)", "param a = [\n  1,\n  2\n] MW\nparam b = f(\n  1\n)"),
    "lists that run on": (
        "param a=[x\nfor x in f(1,\n2)]",
        "param a = [x\n           for x in f(1,\n                      2)]",
    ),
    "comments": ("  #a  \nb c{ #d\n#e\nx=1, #f\n#g\n}\n\n\n #h", "#a\nb c {    #d\n  #e\n  x = 1    #f\n  #g\n}\n\n#h"),
    "a comment before a body": ("horizon #a\n {}", "horizon    #a\n{}"),
    "text as typed": ('param a="e\u0301\u200b  #"#e\u0301\u200b.', 'param a = "e\u0301\u200b  #"    #e\u0301\u200b.'),
}


@pytest.mark.parametrize(("before", "after"), STYLE.values(), ids=STYLE)
def test_the_style(before, after):
    assert formatted(before) == after + "\n"
    assert formatted(after) == after + "\n"


def test_the_manuals_example_is_true():
    page = (ROOT / "docs" / "formatting.md").read_text(encoding="utf-8")
    before, after = re.findall(r"```hydro .*\n([^`]*)", page)
    assert formatted(before) == after != before


def test_the_mark_and_the_commonest_line_end_stay():
    assert formatted("\ufeffb a{}\r\nb b{}\nb c{}\r\n") == "\ufeffb a {}\r\nb b {}\r\nb c {}\r\n"
    assert formatted(" \n\n") == ""


def test_a_syntax_error_is_raised_with_its_place():
    with pytest.raises(hydrodsl.ModelError, match=r"m\.hydro:2:7: error: this `\{` is never closed"):
        formatted("bus a {}\nbus b {\n", "m.hydro")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("-2", "2"), ("MW", "kW"), ("(x + 1)", "x + 1"), ("# why", ""), ("]", ""), ("param a", "param b"), ("3", '"3"')],
)
def test_a_fault_in_the_layout_is_refused(monkeypatch, right, wrong):
    text = "param a = [1, -2] MW * (x + 1) * 3    # why\n"
    monkeypatch.setattr(formatting, "laid_out", lambda _: text.replace(right, wrong))
    with pytest.raises(hydrodsl.ModelError, match="left as it is"):
        formatted(text)


def comments(text):
    return [found[1].rstrip() for line in text.split("\n") if (found := re.match(r'(?:[^"#]|"[^"]*")*(#.*)', line))]


def check_properties(text):
    once = formatted(text)
    assert formatted(once) == once, text
    assert comments(once) == comments(text), text
    assert re.sub(r"[\s,]", "", once) == re.sub(r"[\s,]", "", text)
    assert not re.search(r"[ \t]$|\n\n\n|\A\n", once, re.MULTILINE), text
    return once


def test_real_texts_in_any_layout():
    random, texts = Random(0), real_texts()
    assert len(texts) > len(SHIPPED) + 20
    for text in texts:
        assert formatted(respaced(text, random)) == check_properties(text)
        check_properties(respaced(text, random, breaks=0.2))


def test_random_syntax_in_any_layout():
    for text in random_texts(Random(0), 300):
        check_properties(text)


@pytest.mark.parametrize("name", ["textbook/markov_fuel", "three_regions/three_regions", "utility/utility"])
def test_the_fingerprint_stays(name, tmp_path):
    model = ROOT / "models" / f"{name}.hydro"
    expected = fingerprint(hydrodsl.load(model))
    for seed in range(2):
        mangled = respaced(model.read_text(encoding="utf-8"), Random(seed), breaks=0.3)
        (copy := tmp_path / "copy.hydro").write_text(formatted(mangled), encoding="utf-8")
        assert fingerprint(hydrodsl.load(copy, model.parent)) == expected


def test_signs_in_a_list_mean_the_same_once_it_is_read_in_one_piece(tmp_path):
    text = "horizon { stages = 3, stage = 1 h }\nthermal gas { capacity = 1 MW, cost = [- 0,- 2,3] USD/MWh }"
    (tmp_path / "a.hydro").write_text(text)
    (tmp_path / "b.hydro").write_text(formatted(text))
    assert fingerprint(hydrodsl.load(tmp_path / "a.hydro")) == fingerprint(hydrodsl.load(tmp_path / "b.hydro"))
