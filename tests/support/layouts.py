"""Texts for the formatter and the highlighters: real ones, the same laid out badly, and random ones."""

import re
from pathlib import Path

from hydrodsl.language.diagnostics import Problems
from hydrodsl.language.parser import parse

ROOT = Path(__file__).parents[2]
SHIPPED = sorted([*ROOT.glob("models/*/*.hydro"), *ROOT.glob("plugins/*/*.hydro")])
_BLOCK = re.compile(r"^```hydro\b.*\n((?s:.*?))^```$", re.MULTILINE)
_PIECE = re.compile(r'(?:"[^"\n]*")+|#.*|\d{4}-\d\d-\d\d \d\d:\d\d|->|[<>=]=| [*/+-] |\s*\n\s*|[ ]+|[\w.%*/]+|.')
_SPACES = [" ", "  ", "\t", "\u00a0", "      "]


def real_texts():
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    examples = [text for page in pages for text in _BLOCK.findall(page.read_text(encoding="utf-8"))]
    return [path.read_text(encoding="utf-8") for path in SHIPPED] + examples


def parses(text):
    parse(text, "", problems := Problems())
    return not problems.errors


def _line_end(random):
    comment = f'# note {random.randrange(1000)}, "a {{ = ['
    return random.choice(["\n", " \n\t", "\n\n\n   ", f"{comment}\n ", f"\n{comment}  \n "])


def respaced(text, random, breaks=0.0):
    """With other spaces and indents. `breaks` is the chance of a line end, or a comment, wherever one is harmless."""
    pieces = []
    for piece in _PIECE.findall(text):
        if "\n" in piece:
            pieces.append(" \n" * piece.count("\n") + random.choice(["", *_SPACES]))
        else:
            pieces.append(random.choice(_SPACES) if piece.isspace() else piece)
        is_harmless = piece.strip() in {*"{[,=*+", "->", "<=", ">="}
        if is_harmless and random.random() < breaks:
            pieces.append(_line_end(random))
    return "".join(pieces)


_FORMS = {
    "FILE": ["ITEM", "ITEM \n ITEM", "BLOCK BLOCK"],
    "ITEM": ["BLOCK", "BLOCK", "param NAME = VALUE", 'include "a#b"'],
    "BLOCK": ["NAME RECORD", "NAME NAME RECORD", "NAME ( SUM , SUM ) RECORD", "EACH { BLOCK }", "EACH { BLOCK BLOCK }"],
    "EACH": ["for NAME in SUM"],
    "RECORD": ["{ }", "{ ENTRY }", "{ ENTRY , ENTRY , }", "{ ENTRY \n ENTRY , ENTRY }"],
    "ENTRY": ["NAME = VALUE", "NAME = VALUE", '"k" = VALUE', "( NAME ) = VALUE"],
    "VALUE": ["SUM", "SUM", "SUM", "SUM <= SUM", "NAME -> PART"],
    "SUM": ["TERM", "TERM", "TERM", "- TERM", "TERM OPERATOR SUM", "TERM - SUM"],
    "TERM": ["NUMBER", "NUMBER UNIT", "PART", "PART", "DATE", "LIST", "LIST UNIT", "( SUM ) UNIT", "NUMBER / NUMBER"],
    "LIST": ["[ ]", "[ NUMBER , - NUMBER ]", "[ VALUE , VALUE , ]", "[ SUM EACH ]"],
    "PART": ["NAME", '"é""#"', "NAME . NAME", "NAME [ SUM ]", "NAME ( SUM , NAME = SUM )", "RECORD", "{ ENTRY EACH }"],
    "NAME": ["a", "t", "x1", "año", "水", "e5", "param", "include", "for", "in", "risk"],
    "NUMBER": ["1", "20", "05", "2030", "1.", ".5", "1e-3"],
    "UNIT": ["MW", "%", "MW/(m3/s)", "m³/s", "h"],
    "DATE": ["2030-01-01", "2030-1-1T06:00"],
    "OPERATOR": ["+", "*", "/"],
}


def _tokens(symbol, random, depth=0):
    if symbol not in _FORMS:
        return [symbol]
    form = random.choice(_FORMS[symbol][: 2 if depth > 9 else None])
    return [token for part in form.split(" ") for token in _tokens(part, random, depth + 1)]


def random_texts(random, count):
    """Any syntax, with any gaps between its tokens that the parser takes."""
    while count:
        tight, broken = random.choice([0, 0.2, 0.5]), random.choice([0, 0.05, 0.2])
        text = ""
        for token in _tokens("FILE", random):
            is_tight = random.random() < tight or (token == "[" and text[-1:].isalnum() and random.random() < 0.9)
            gap = _line_end(random) if random.random() < broken else "" if is_tight else random.choice(_SPACES)
            text += gap + token
        if len(text) < 400 and parses(text):
            count -= 1
            yield text
