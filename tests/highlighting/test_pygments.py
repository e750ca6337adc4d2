"""The Pygments lexer, against the core's own lexer and words."""

from random import Random

import pytest
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Keyword, Literal, Name, Number, String

from hydrodsl import highlighting
from hydrodsl.language.evaluation import CONSTANTS
from hydrodsl.language.formatting.words import words_of
from hydrodsl.language.units import CURRENCIES, TABLE
from hydrodsl.loading.settings import SETTINGS
from tests.support import textmate_grammar
from tests.support.layouts import random_texts, real_texts

LEXER = highlighting.HydroLexer()


def found(text, *types):
    return [word for _, each, word in LEXER.get_tokens_unprocessed(text) if each in types]


def test_pygments_finds_it():
    assert type(get_lexer_by_name("hydro")) is type(get_lexer_for_filename("a.hydro")) is highlighting.HydroLexer


def test_its_words_are_the_cores():
    assert set(highlighting.CONSTANTS) == set(CONSTANTS)
    assert set(highlighting.SETTINGS) == set(SETTINGS)
    units = [*TABLE, *CURRENCIES, "kEUR/hm³", "MBRL", "MW/(m3/s)", "t·km²"]
    assert found("\n".join(f"a = (1 {unit})" for unit in units), Keyword.Type) == units


def test_it_reads_real_models_as_the_core_does():
    kinds = {
        Keyword: {"FOR", "_IN", "PARAM", "INCLUDE"},
        Keyword.Type: {"UNIT"},
        String.Double: {"STRING"},
        Literal.Date: {"DATE"},
    }
    for text in real_texts():
        words = words_of(text)
        for each, names in kinds.items():
            assert found(text, each) == [word.text for word in words if word.kind in names]
        assert found(text, Keyword.Declaration) == [w.text for w in words if w.starts_item and w.kind == "NAME"]


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("x = 3 mw + 10 MW/size + 2h", Keyword.Type, ["h"]),
        ("thermal t { year = t * d, m = [h for h in t] }", Keyword.Type, []),
        ("b a { param = include, for = in }", Keyword, []),
        ("b a { x = risk, y = a.true, true_cost = false }", Keyword.Constant, ["false"]),
        ("for x in dams {\nbus sa\u0303o\n{ a = 1 } bus b {} }", Name.Class, ["sa\u0303o", "b"]),
        ('a = "say ""#"" " # "b', String.Double, ['"say ""#"" "']),
        ("m3 = 1e-6 + x2 - .5", Number, ["1e-6", ".5"]),
        ("a.b == c, d = f(e)", Name.Attribute, ["d"]),
    ],
)
def test_a_word_is_known_by_its_place(text, kind, expected):
    assert found(text, kind) == expected


def test_no_text_is_lost():
    for text in [*random_texts(Random(1), 30), 'a = "open\n§ ; ...']:
        assert "".join(word for _, _, word in LEXER.get_tokens_unprocessed(text)) == text


def test_the_textmate_grammar_is_current():
    written = textmate_grammar.FILE.read_text(encoding="utf-8")
    assert written == textmate_grammar.text(), "run `python -m tests.support.textmate_grammar`"
