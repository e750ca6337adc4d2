"""A Pygments lexer for .hydro files. It knows no kind and no field, and keeps no state, so fragments look right too.

The TextMate grammar in editors/vscode is made from the same rules, so they must also suit Oniguruma, line by line.
"""

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Comment, Keyword, Literal, Name, Number, Operator, Punctuation, String, Text, Whitespace

from hydrodsl.language.units import CURRENCIES, MONEY_PREFIXES, TABLE

CONSTANTS = ("true", "false", "unlimited")
SETTINGS = ("horizon", "training", "risk")

_NAME = r"[^\W\d][\w\u0300-\u036f]*"
_SPACE = r"[^\S\n]"
_ITEM = rf"(?:^|(?<=[{{}}]))({_SPACE}*)"
_BODY = rf"(?={_SPACE}*(?:\{{|#|$))"

_MEASURES = "|".join(TABLE).replace("2", "[2²]").replace("3", "[3³]")
_UNIT_WORD = rf"(?:{_MEASURES}|[{''.join(MONEY_PREFIXES)}]?(?:{'|'.join(sorted(CURRENCIES))}))(?!\w)"
_UNIT = rf"{_UNIT_WORD}(?:[*/·](?:{_UNIT_WORD}|\((?:{_UNIT_WORD}[*/·]?)+\)))*(?![*/·])"

# Each pattern, with the type of each of its groups. The first that matches wins.
RULES = [
    (r"(#.*)", [Comment.Single]),
    (r'((?:"[^"\n]*")+|".*)', [String.Double]),
    (
        rf"(for)({_SPACE}+)({_NAME})({_SPACE}+)(in\b)({_SPACE}*)",
        [Keyword, Whitespace, Name.Variable, Whitespace, Keyword, Whitespace],
    ),
    (rf'{_ITEM}(include)(?={_SPACE}*")', [Whitespace, Keyword]),
    (rf"{_ITEM}(param)({_SPACE}+)({_NAME})", [Whitespace, Keyword, Whitespace, Name.Variable]),
    (rf"{_ITEM}({'|'.join(SETTINGS)}){_BODY}", [Whitespace, Keyword.Declaration]),
    (
        rf"{_ITEM}({_NAME})({_SPACE}+)(?!{_UNIT_WORD}{_SPACE}*(?:#|$))({_NAME}){_BODY}",
        [Whitespace, Keyword.Declaration, Whitespace, Name.Class],
    ),
    (rf'{_ITEM}({_NAME})(?={_SPACE}*\((?:"[^"\n]*"|[^"#\n])*\){_SPACE}*\{{)', [Whitespace, Keyword.Declaration]),
    # Only what follows a value can be a unit, so `t` or `year` may name other things. A misspelt unit stays plain.
    (rf'(?<=[\w.\])}}"])({_SPACE}*)({_UNIT})', [Whitespace, Keyword.Type]),
    (r"([0-9]{4}-[0-9]{1,2}-[0-9]{1,2}(?![0-9.])(?:[T ][0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?)?)", [Literal.Date]),
    (r"((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)", [Number]),
    (rf"(\.)({_NAME})", [Punctuation, Name]),
    (rf"({_NAME})(?={_SPACE}*=(?!=))", [Name.Attribute]),
    (rf"({_NAME})(?={_SPACE}*\()", [Name.Function]),
    (rf"({'|'.join(CONSTANTS)})\b", [Keyword.Constant]),
    (rf"({_NAME})", [Name]),
    (r"(->|[<>=]=|[-+*/=])", [Operator]),
    (r"([\[\]{}(),.])", [Punctuation]),
]


class HydroLexer(RegexLexer):
    name = "Hydro"
    aliases = ["hydro"]
    filenames = ["*.hydro"]
    tokens = {
        "root": [
            *((pattern, bygroups(*types)) for pattern, types in RULES),
            (rf"\n|{_SPACE}+", Whitespace),
            (r".", Text),
        ]
    }
