"""Quick fixes, for the mistakes that can mean only one thing. They go by the text, and not by a message's words."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args, get_origin

from hydrodsl.editor import catalogue
from hydrodsl.editor.lookup import is_name
from hydrodsl.editor.sketch import key_of
from hydrodsl.editor.view import View
from hydrodsl.language import functions
from hydrodsl.language.evaluation import CONSTANTS
from hydrodsl.language.tabular.names import likeness
from hydrodsl.language.units import CURRENCIES, TABLE, is_unit

_CHARACTERS = {"−": "-", "×": "*", "÷": "/", "→": "->", "≤": "<=", "≥": ">=", "∞": "unlimited"}
_QUOTED = re.compile(r"""[“”„«'‘]([^“”„«»'‘’"\n]*)[“”»'’"]""")
# Capitals could make these a metric ton or a million of them, a thousand cubic metres or a million, and so on.
_DOUBTFUL = re.compile(r"m|mt|mm|mm3|mbtu|.", re.IGNORECASE)
_SHORTEST_WITH_A_SLIP = 4


class Fix(NamedTuple):
    start: int
    end: int
    text: str


def fix_for(view: View, code: str, end: int) -> Fix | None:
    """For an error with this code, from the view's place to `end`."""
    place, text = view.place, view.text.source.text
    start, word = place.offset, place.word
    if code == "syntax":
        return _syntax(view, text, start)
    if code == "unit":
        mended = re.sub(r"[^*/()]+", lambda part: _recased(part[0]), text[start:end].replace("^", ""))
        return Fix(start, end, mended) if is_unit(mended) and not is_unit(text[start:end]) else None
    if word is None:
        return None
    meant = None
    if code == "unknown-kind":
        meant = _meant(word.text, catalogue.kinds(), slips=True)
    elif code == "unknown-field":
        meant = _meant(word.text, catalogue.fields_in(place.within), slips=True)
        meant = None if meant in map(key_of, place.within.statements) else meant
    elif code == "choice" and word.role == "text":
        arms = catalogue.expected(place.within, place.statement)[1]
        choices = (choice for arm in arms if get_origin(arm) is Literal for choice in get_args(arm))
        meant = (choice := _meant(word.unquoted, choices, slips=True)) and f'"{choice}"'
    elif code == "unknown-name" and text.startswith("(", word.end):
        meant = _meant(word.text, functions.NAMES, slips=True)
    elif code == "unknown-name" and is_name(view, word) and word.text not in view.declared:
        # A name that is one letter off may be that of a block still to be written, as `gas2` is.
        names = [*view.declared, *CONSTANTS, *(variable.text for variable, _ in view.loops)]
        meant = "unlimited" if word.text.lower() in ("inf", "infinity") else _meant(word.text, names, slips=False)
    return Fix(word.start, word.end, meant) if meant and meant != word.text else None


def _syntax(view: View, text: str, start: int) -> Fix | None:
    character, place = text[start : start + 1], view.place
    if character in _CHARACTERS:
        return Fix(start, start + 1, _CHARACTERS[character])
    if quoted := _QUOTED.match(text, start):
        return Fix(start, quoted.end(), f'"{quoted[1]}"')
    key = place.statement[:2]
    if (
        character == ":"
        and len(key) == 2
        and key[1].start == start
        and key[0].text in catalogue.fields_in(place.within)
    ):
        return Fix(key[0].end, start + 1, " =" + " " * (text[start + 1 : start + 2] != " "))
    line_start = view.text.source.line_start(start)
    if comment := re.match(r"[^\S\n]*+(//)", text[line_start : start + 2]):
        return Fix(line_start + comment.start(1), line_start + comment.end(), "#")
    return None


def _recased(word: str) -> str:
    alike = [known for known in (*TABLE, *CURRENCIES) if known.casefold() == word.casefold()]
    return alike[0] if len(alike) == 1 and not _DOUBTFUL.fullmatch(word) else word


def _meant(word: str, choices: Iterable[str], *, slips: bool) -> str | None:
    """The only choice that differs in capitals and accents alone, or else by one slip of the fingers."""
    choices = set(choices)
    near = [choice for choice in choices if likeness(choice) == likeness(word)]
    if not near and slips and len(word) >= _SHORTEST_WITH_A_SLIP:
        near = [choice for choice in choices if _is_slip(word.casefold(), choice.casefold())]
    return near[0] if len(near) == 1 else None


def _is_slip(one: str, other: str) -> bool:
    """A letter too many, too few or wrong, or two that have changed places."""
    while one and one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    return one[1:] in (other, other[1:]) or one == other[1:] or one[1::-1] + one[2:] == other
