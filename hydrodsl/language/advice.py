"""What to say of a token that the grammar does not expect."""

from __future__ import annotations

from lark import Token

from hydrodsl.language.diagnostics import ModelError, Span, error
from hydrodsl.language.units import TABLE, parse_unit

_LONGEST_EXCERPT = 40


class Placed(Token):
    __slots__ = ("span",)
    span: Span


def explain(seen: list[Placed], expected: set[str], bracket: str) -> ModelError:
    token, previous = seen[-1], seen[-2] if len(seen) > 1 else Token("", "")
    word = previous if isinstance(previous, Placed) and previous.type == "UNIT" else token
    if word in ("if", "where") and token != "=" and bracket != "(":
        advice = 'choose the rows in the call, as in `table("plants.csv", where = { status = "in service" })`'
        return error("syntax", f"`{word}` cannot stand here", word.span, advice)
    if isinstance(previous, Placed) and previous.type == "UNIT" and token != "=":
        try:
            parse_unit(str(previous))
        except ModelError as failure:
            return ModelError(failure.diagnostics[0].at(previous.span))
    if isinstance(previous, Placed) and expected == {"_EQUALS"} and previous in TABLE:
        advice = "a unit goes on the same line as its number or list"
        return error("syntax", f"`{previous}` stands where a field should start", previous.span, advice)
    found = f"`{token[:_LONGEST_EXCERPT]}`" if token.strip() else "the end of the line"
    message = f"expected {_expectation(expected, bracket, previous)}, but found {found}"
    if any(other == "for" and other.type != "FOR" for other in seen):
        advice = "a loop reads `for NAME in LIST { ... }`, and a list `[VALUE for NAME in LIST]`"
        return error("syntax", message, token.span, advice)
    return error("syntax", message, token.span, _advice(token, previous, expected, bracket))


def _expectation(expected: set[str], bracket: str, previous: Token) -> str:
    if "PARAM" in expected:
        return "a block such as `kind name { ... }`, a `param` or an `include`"
    if "NUMBER" in expected:
        return "a value"
    if "OPEN_BODY" in expected and previous.type != "NAME" and bracket in ("", "{") and "_COMMA" not in expected:
        return "the `{` that opens the loop's blocks"
    if expected == {"NAME", "FOR", "CLOSE_RECORD"}:
        return "a block or a loop"
    if "_COMMA" in expected:
        if previous.type == "NAME" and not bracket:
            return "the end of the line"
        return {"{": "a comma, a line end or `}`", "[": "a comma or `]`", "(": "a comma or `)`"}.get(
            bracket, "the end of the line"
        )
    words = {"OPEN_RECORD": "`{`", "_EQUALS": "`=`", "NAME": "a name", "STRING": "a file name in quotes"}
    return next((words[kind] for kind in words if kind in expected), "the end of the line")


def _advice(token: Token, previous: Token, expected: set[str], bracket: str) -> str | None:
    if token == "/" and (previous == "/" or "PARAM" in expected or "NAME" in expected):
        return "a comment starts with `#`"
    if token == "." and "OPEN_RECORD" in expected and "NUMBER" not in expected:
        return f"a computed name goes in brackets: `kind ({previous}.COLUMN) {{ ... }}`"
    if token.type == "NUMBER" and previous.type == "NUMBER":
        return "put commas between entries" if bracket == "[" else "write a number with no separator of thousands"
    if previous == "unlimited" and token in TABLE:
        return "`unlimited` takes no unit"
    if token.type == "NAME" and previous.type == "NAME" and token in TABLE and "MULTIPLY" in expected:
        return f"a unit follows a number, a list or a call: write `{previous} * 1 {token}`"
    if token.type == "NAME" and token in TABLE and previous.type != "UNIT" and "MULTIPLY" in expected:
        return "a unit goes on the same line as its number or list"
    if token == "=" and previous.type == "UNIT":
        return f"fields end at a comma or a line end: put one before `{previous}`"
    if token == "=" and "OPEN_RECORD" in expected and "NUMBER" not in expected:
        return "a field belongs between the `{` and `}` of a block; a named value starts with `param`"
    if token == "}" and "PARAM" in expected:
        return "this `}` closes nothing: remove it, or add the `{` that it belongs to"
    if "OPEN_RECORD" in expected and "NUMBER" not in expected:
        return "write `kind name { ... }`; a name is one word of letters, digits and `_`, which starts with a letter"
    if expected == {"_EQUALS"}:
        return "write `name = value`; a name is one word of letters, digits and `_`"
    if token.type in ("NAME", "_DOT") and "MULTIPLY" in expected and bracket == "{":
        return "fields end at a comma or a line end, and text goes in quotes"
    return None
