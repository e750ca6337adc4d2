"""`--set`: replacing a param or a field before anything is worked out."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, get_origin

from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import ModelError, Span, did_you_mean, error
from hydrodsl.language.parser import parse_value
from hydrodsl.language.values import Reference
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.model import registry
from hydrodsl.model.declarations import alternatives, declarations

if TYPE_CHECKING:
    from hydrodsl.loading.outline import Outline

FILE = "--set"


def precedes_loops(outline: Outline, target: str) -> bool:
    """Whether the target is there before loops are written out, so that it may bear on them."""
    name, dot, _ = unicodedata.normalize("NFC", target).strip().partition(".")
    return not (dot and outline.generators) or name in outline.named


def override(outline: Outline, target: str, text: str) -> None:
    """Make `target`, which is `param` or `block.field`, read as `text`."""
    target, text = (unicodedata.normalize("NFC", part).strip() for part in (target, text))
    setting = _Setting(target, text, outline)
    name, _, field = target.partition(".")
    if name not in outline.named and name not in SETTINGS and field:
        # A block from a table may go by its label, which may hold full stops.
        label, _, last = target.rpartition(".")
        name, field = (found, last) if (found := outline.blocks.find(label.strip('"'))) else (name, field)
    try:
        if field:
            _set_field(outline, name, field, setting)
        else:
            _set_param(outline, name, setting)
    except ModelError:
        # What the file says was to be replaced, so errors in it would be beside the point.
        if name in outline.named and not field:
            outline.broken.add(name)
        raise


class _Setting:
    def __init__(self, target: str, text: str, outline: Outline) -> None:
        self._text, self._line, self._outline = text, f"{target}={text}", outline
        self.span = Span(FILE, 1, 1, len(target), self._line)

    @property
    def is_words(self) -> bool:
        return bool(re.fullmatch(r"\w+(?:[ #-]+\w+)+", self._text))

    def value(self, *, takes_text: bool = False, only_text: bool = False) -> syntax.Node:
        """A shell strips quotes, so where text is wanted it may come without them."""
        start = len(self._line) - len(self._text)
        is_param = isinstance(self._outline.named.get(self._text), syntax.Param)
        if takes_text and not is_param and self._text[:1] != '"' and (only_text or self._text.isidentifier()):
            return syntax.Literal(replace(self.span, column=start + 1, length=len(self._text)), self._text)
        return parse_value(self._line, FILE, start)


def _set_param(outline: Outline, name: str, setting: _Setting) -> None:
    param = outline.named.get(name)
    if isinstance(param, syntax.Param):
        is_text = isinstance(param.value, syntax.Literal) and isinstance(param.value.value, str)
        outline.named[name] = replace(param, value=setting.value(takes_text=is_text, only_text=is_text))
    elif param is not None or name in SETTINGS:
        raise error(
            "override", f"`{name}` is a block, not a param", setting.span, f"name its field: `{name}.FIELD=...`"
        )
    elif not outline.may_hide(name):
        params = [key for key, item in outline.named.items() if isinstance(item, syntax.Param)]
        advice = did_you_mean(name, params, otherwise="its params are") or "to set a field, write `BLOCK.FIELD=VALUE`"
        raise error("override", f"the model has no param `{name}`", setting.span, advice)


def _set_field(outline: Outline, name: str, field: str, setting: _Setting) -> None:
    block = outline.named.get(name)
    # A block may be named like a settings block, and then the field tells them apart.
    if name in SETTINGS and (block is None or field in SETTINGS[name].model_fields):
        blocks: dict = outline.settings
        cls = SETTINGS[name]
        block = blocks.get(name) or syntax.Block(setting.span, name, None, syntax.Record(setting.span, ()))
    elif isinstance(block, syntax.Block):
        blocks, cls = outline.named, registry.find(block.kind, block.span)
    elif block is None and outline.may_hide(name):
        return
    elif block is None:
        names = [*SETTINGS, *(key for key, item in outline.named.items() if isinstance(item, syntax.Block))]
        raise error("override", f"the model has no block `{name}`", setting.span, did_you_mean(name, names))
    else:
        raise error("override", f"`{name}` is a param, which has no fields", setting.span, f"write `{name}=VALUE`")
    if "." in field:
        advice = f"set the whole field: `{name}.{field.partition('.')[0]}={{ ... }}`"
        raise error("override", "a part of a field cannot be set alone", setting.span, advice)
    arms = [arm for found in declarations(cls) if found.spelling == field for arm in alternatives(found.type)]
    is_text = [arm is str or get_origin(arm) is Literal for arm in arms if arm is not type(None)]
    is_label = set(arms) - {type(None)} == {Reference} and setting.is_words
    value = setting.value(takes_text=any(is_text) or is_label, only_text=all(is_text) or is_label)
    entry = syntax.Entry(setting.span, field, value)
    kept = (other for other in block.body.entries if other.key != field)
    blocks[name] = replace(block, body=replace(block.body, entries=(*kept, entry)))
