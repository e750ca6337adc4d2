"""The params and blocks of a model by name, before any is worked out."""

from __future__ import annotations

from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, did_you_mean, error
from hydrodsl.language.evaluation import CONSTANTS
from hydrodsl.language.tabular.names import Names
from hydrodsl.language.tabular.scope import Scope
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.model import registry


class Outline:
    """`broken` holds the names whose errors have been reported.

    `generators` are the loops and the blocks with computed names. Their blocks are added later, each with its scope.
    """

    def __init__(self, document: syntax.Document, problems: Problems) -> None:
        self.named: dict[str, syntax.Param | syntax.Block] = {}
        self.settings: dict[str, syntax.Block] = {}
        self.generators: list[syntax.Block | syntax.Loop] = []
        self.scopes: dict[str, Scope] = {}
        self.labels: dict[str, str] = {}
        self.blocks = Names()
        self.broken = set(document.broken)
        self.complete = document.complete
        for item in document.items:
            assert not isinstance(item, syntax.Include)
            if isinstance(item, syntax.Loop) or (isinstance(item, syntax.Block) and item.computed):
                self.generators.append(item)
                continue
            with problems.catch():
                self._add(item)
        self.broken -= self.named.keys() | self.settings.keys()

    def may_hide(self, name: str) -> bool:
        """Whether text that could not be read may have declared a name."""
        return name in self.broken or not self.complete

    def warn_of_hidden_kinds(self, problems: Problems) -> None:
        firsts = {item.kind: item for item in reversed(self.named.values()) if isinstance(item, syntax.Block)}
        for kind, block in firsts.items():
            if outsider := registry.hider_of(kind):
                message = f"`{kind}` is the kind of the package {outsider.package}, which hides the built-in `{kind}`"
                problems.warn("plugin", message, block.span, "for the built-in kind, uninstall that package")

    def add(self, block: syntax.Block, scope: Scope, label: str | None) -> None:
        """A block of a loop, or one with a computed name."""
        if block.kind in SETTINGS and block.name is None:
            self.broken.add(block.kind)
            raise error("name", f"a loop cannot hold `{block.kind}`", block.span, "move it out of the loop")
        self._add(block)
        assert block.name is not None
        self.scopes[block.name] = scope
        self.labels |= {block.name: label} if label else {}

    def _add(self, item: syntax.Param | syntax.Block) -> None:
        if isinstance(item, syntax.Block) and item.kind in SETTINGS:
            _refuse_second(item, self.settings.get(item.kind), f"there are two `{item.kind}` blocks")
            self.settings[item.kind] = item
            if item.name is not None:
                raise error("name", f"`{item.kind}` takes no name", item.span, f"write `{item.kind} {{ ... }}`")
        elif item.name is None:
            assert isinstance(item, syntax.Block)
            self.broken |= {name for name in SETTINGS if did_you_mean(item.kind, [name]) == f"did you mean `{name}`?"}
            self.broken.add(item.kind)
            registry.find(item.kind, item.span)
            raise error("name", f"this `{item.kind}` needs a name", item.span, f"write `{item.kind} NAME {{ ... }}`")
        elif item.name in CONSTANTS:
            raise error("name", f"`{item.name}` is a value, so it cannot be a name", item.span, "choose another name")
        else:
            _refuse_second(item, self.named.get(item.name), f"the name `{item.name}` is used twice")
            self.named[item.name] = item
            if isinstance(item, syntax.Block):
                self.blocks.add(item.name)


def _refuse_second(item: syntax.Node, first: syntax.Node | None, message: str) -> None:
    if first is not None:
        advice = "keep one, or rename it; to change a value for one run, use `--set`"
        if item.span.rows or first.span.rows or item.span == first.span:
            advice = 'give each a name of its own, as in `KIND (row.name, "lake") { ... }`'
        raise ModelError(Diagnostic("duplicate", message, item.span, advice, (("the first is here", first.span),)))
