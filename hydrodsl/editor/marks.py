"""From hydrodsl's diagnostics to the marks that an editor shows, each in its file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from lsprotocol import types

from hydrodsl.editor.texts import Text
from hydrodsl.editor.workspace import Snapshot
from hydrodsl.language.diagnostics import Diagnostic, Span
from hydrodsl.language.files import Origin

_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}
_SHEET = re.compile(r"\[[^\[]*\]$")
_NOT_TEXT = (".xlsx", ".xlsm", ".xls", ".parquet")


@dataclass(frozen=True)
class Mark:
    file: str
    span: Span
    uri: str
    shown: types.Diagnostic

    def is_in_place(self, snapshot: Snapshot) -> bool:
        """Whether its line is still as it was."""
        source = snapshot.text(self.file).source
        return source.span(source.offset(self.span.line, 1)).text == self.span.text


def marks_of(found: Diagnostic, origin: Origin, snapshot: Snapshot) -> Iterator[Mark]:
    """A fault in a table is marked there, and in the model too, since the table is seldom open."""
    first = found.span or Span(origin.main, 1)
    others = [*(("from this row", row) for row in first.rows), *((note, span) for note, span in found.notes if span)]
    in_model = next((span for span in (first, *(span for _, span in others)) if span.file in origin.sources), None)
    anchor = in_model or Span(origin.main, 1)

    def file_of(span: Span) -> str | None:
        if span is anchor or span.file in origin.sources:
            return span.file
        # Files in two folders may each name a table of their own by the same name.
        for _, key in sorted((key[0] != anchor.file, key) for key in origin.data):
            if key[1] in (span.file, _SHEET.sub("", span.file)):
                return str(origin.data[key])
        return None

    def location(span: Span, file: str) -> types.Location:
        if span.file in origin.sources:
            return types.Location(snapshot.uri(file), snapshot.text(file).range(span))
        on_line = Text(span.text, file, snapshot.codec).range(replace(span, line=1))
        on_line.start.line = on_line.end.line = span.line - 1
        return types.Location(snapshot.uri(file), on_line)

    for span in dict.fromkeys((anchor, first, *first.rows[-1:])):
        file = file_of(span)
        if file is None or (span is not anchor and file.lower().endswith(_NOT_TEXT)):
            continue
        lines = [found.message, *(note for note, place in found.notes if place is None)]
        if span is anchor:
            cells = (cell for cell in (first, *first.rows[-1:]) if cell.file not in (*origin.sources, origin.main))
            lines += [f"in {cell.file}, row {cell.line}" for cell in cells]
        lines += [f"help: {found.help}"] if found.help else []
        related = [
            types.DiagnosticRelatedInformation(location(other, other_file), note)
            for note, other in (("found here", first), *others)
            if other != span and (other_file := file_of(other))
        ]
        place = location(span, file)
        shown = types.Diagnostic(place.range, "\n".join(lines), _SEVERITIES[found.severity], found.code)
        shown.source, shown.related_information = "hydrodsl", related or None
        yield Mark(file, span, place.uri, shown)
