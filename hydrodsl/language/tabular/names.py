"""From users' text, such as `Peaker #2`, to names, such as `Peaker_2`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from hydrodsl.language.diagnostics import error


@lru_cache(maxsize=4096)
def name_of(text: str) -> str:
    """Each run of other characters than letters and digits becomes one `_`, or nothing at the ends."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", text)).strip("_")


@lru_cache(maxsize=4096)
def likeness(text: str) -> str:
    """What is the same in names that differ only in capitals, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", text)
    return name_of("".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))).casefold()


class Names:
    """Finds which of some names a text means: itself, the name that it makes, or the only one that is like it."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._alike: dict[str, list[str]] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        self._alike.setdefault(likeness(name), []).append(name)

    def find(self, text: str) -> str | None:
        alike = self._alike.get(likeness(text), [])
        if exact := [name for name in (text, name_of(text)) if name in alike]:
            return exact[0]
        if len(alike) > 1:
            raise error(
                "name", f'"{text}" may mean `{alike[0]}` or `{alike[1]}`', help="spell it exactly like one of them"
            )
        return alike[0] if alike else None


class Text(str):
    """Text in a model, which knows the model's blocks since it may stand for one."""

    blocks: Names

    @classmethod
    def among(cls, text: str, blocks: Names) -> Text:
        made = cls(text)
        made.blocks = blocks
        return made


def block_named(text: str) -> str:
    """The name of the block that a text stands for, whether or not there is one."""
    return (isinstance(text, Text) and text.blocks.find(text)) or name_of(text) or str(text)
