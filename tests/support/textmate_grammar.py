"""Writes the grammar for VS Code from the Pygments lexer: `python -m tests.support.textmate_grammar`."""

import json
from pathlib import Path

from pygments.token import Comment, Keyword, Literal, Name, Number, Operator, Punctuation, String

from hydrodsl.highlighting import RULES

FILE = Path(__file__).parents[2] / "editors" / "vscode" / "hydro.tmLanguage.json"
SCOPES = {
    Comment.Single: "comment.line.number-sign.hydro",
    String.Double: "string.quoted.double.hydro",
    Keyword: "keyword.control.hydro",
    Keyword.Declaration: "storage.type.hydro",
    Keyword.Type: "support.type.unit.hydro",
    Keyword.Constant: "constant.language.hydro",
    Name.Class: "entity.name.type.hydro",
    Name.Variable: "variable.other.constant.hydro",
    Name.Attribute: "variable.other.property.hydro",
    Name.Function: "support.function.hydro",
    Literal.Date: "constant.numeric.date.hydro",
    Number: "constant.numeric.hydro",
    Operator: "keyword.operator.hydro",
    Punctuation: "punctuation.hydro",
}


def text():
    patterns = [
        {
            "match": pattern,
            "captures": {group: {"name": SCOPES[each]} for group, each in enumerate(types, 1) if each in SCOPES},
        }
        for pattern, types in RULES
    ]
    note = "Made from hydrodsl/highlighting.py by `python -m tests.support.textmate_grammar`. Do not edit."
    return (
        json.dumps({"comment": note, "name": "Hydro", "scopeName": "source.hydro", "patterns": patterns}, indent=2)
        + "\n"
    )


if __name__ == "__main__":
    FILE.write_text(text(), encoding="utf-8")
