"""The Language Server Protocol's requests, each handed to the module that answers it."""

from __future__ import annotations

import asyncio
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer

from hydrodsl.editor import catalogue, completion, fixes, lookup, rename
from hydrodsl.editor.scheduling import Checker
from hydrodsl.editor.texts import Text
from hydrodsl.editor.view import View
from hydrodsl.editor.workspace import Opened, Snapshot, path_of
from hydrodsl.language.diagnostics import ModelError
from hydrodsl.language.files import at_home
from hydrodsl.language.formatting import formatted
from hydrodsl.reuse import identity


class Server(LanguageServer):
    def __init__(self) -> None:
        # Whole texts, since pygls would apply a partial change to lines that it also splits at form feeds and the like.
        super().__init__("hydrodsl", version("hydrodsl"), types.TextDocumentSyncKind.Full)
        self.data: dict[str, str] = {}
        self.checker = Checker(self.snapshot, self.text_document_publish_diagnostics)
        self.checking: asyncio.Task[None] | None = None

    def snapshot(self) -> Snapshot:
        opened = {}
        for document in self.workspace.text_documents.values():
            path = path_of(document.uri)
            is_model = path.lower().endswith(".hydro") or document.language_id in ("hydro", "hydrodsl")
            opened[identity(path)] = Opened(document.uri, path, document.source, document.version, is_model)
        return Snapshot(opened, self.folders, self.data, self.workspace.position_codec)

    @property
    def folders(self) -> tuple[str, ...]:
        uris = [folder.uri for folder in self.workspace.folders.values()] or [self.workspace.root_uri]
        return tuple(path_of(uri) for uri in uris if uri and uri.startswith("file:"))

    @contextmanager
    def view(self, document: types.TextDocumentIdentifier, position: types.Position) -> Iterator[View]:
        snapshot = self.snapshot()
        text = snapshot.text(path_of(document.uri))
        project = self.checker.project_of(text.file, snapshot)
        with project.memory.in_use(snapshot.unsaved):
            yield View(snapshot, project, text, text.offset(position))


def serve(data: Path | None = None) -> None:
    """Talk to an editor on standard input and output, until it hangs up."""
    streams = _own_streams()
    server = Server()
    server.data |= {"": str(at_home(data).absolute())} if data else {}
    for method, handler, options in _FEATURES:
        server.feature(method, options)(handler)
    catalogue.kinds()
    # The libraries' objects and most of a model's stay, and searching them for garbage would hold up a keystroke.
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)
    sys.setswitchinterval(2e-4)  # during a check, an answer waits this long after each of its calls to the system
    try:
        server.start_io(*streams)
    finally:
        server.checker.stop()


def _own_streams() -> tuple[BinaryIO, BinaryIO]:
    """Nothing else may use these: a plugin that prints would corrupt the protocol."""
    streams = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return streams


def initialize(ls: Server, params: types.InitializeParams) -> None:
    options = params.initialization_options
    data = options.get("data") if isinstance(options, dict) else None
    root = Path(*ls.folders[:1]).absolute()
    for model, folder in (data if isinstance(data, dict) else {"": data}).items():
        if isinstance(folder, str) and folder:
            ls.data[model and identity(root / at_home(model))] = str(root / at_home(folder))
    ls.checking = asyncio.create_task(ls.checker.run())


def did_open(ls: Server, params: types.DidOpenTextDocumentParams) -> None:
    ls.checker.note_change(path_of(params.text_document.uri), search=True)


def did_change(ls: Server, params: types.DidChangeTextDocumentParams) -> None:
    ls.checker.note_change(path_of(params.text_document.uri))


def did_close(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.checker.note_change()


def complete(ls: Server, params: types.CompletionParams) -> types.CompletionList:
    with ls.view(params.text_document, params.position) as view:
        return types.CompletionList(is_incomplete=False, items=completion.complete(view))


def hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    with ls.view(params.text_document, params.position) as view:
        return lookup.hover(view)


def definition(ls: Server, params: types.DefinitionParams) -> types.Location | None:
    with ls.view(params.text_document, params.position) as view:
        return lookup.definition(view)


def quick_fixes(ls: Server, params: types.CodeActionParams) -> list[types.CodeAction]:
    actions = []
    for found in (found for found in params.context.diagnostics if found.source == "hydrodsl"):
        with ls.view(params.text_document, found.range.start) as view:
            if fix := fixes.fix_for(view, str(found.code), view.text.offset(found.range.end)):
                edits = {params.text_document.uri: [types.TextEdit(view.text.between(fix.start, fix.end), fix.text)]}
                action = types.CodeAction(f"Write {fix.text.strip()}", types.CodeActionKind.QuickFix, [found])
                action.edit, action.is_preferred = types.WorkspaceEdit(edits), True
                actions.append(action)
    return actions


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except rename.Refusal as refusal:
        raise JsonRpcException(str(refusal), types.LSPErrorCodes.RequestFailed.value) from None


def prepare_rename(ls: Server, params: types.PrepareRenameParams) -> types.Range:
    with _refusing(), ls.view(params.text_document, params.position) as view:
        old = rename.target(view)
        return view.text.between(old.start, old.end)


async def rename_symbol(ls: Server, params: types.RenameParams) -> types.WorkspaceEdit:
    with _refusing():
        with ls.view(params.text_document, params.position) as view:
            old, new, snapshot = rename.target(view), rename.composed(params.new_name), view.snapshot
        uses = await ls.checker.instead(lambda: rename.rename(snapshot, view.project.memory, view.text, old, new))
        if any(ls.snapshot().text(text.file).raw != text.raw for text in uses):
            raise rename.Refusal("The text has changed meanwhile. Please try again.")
    edits = {
        snapshot.uri(text.file): [types.TextEdit(text.between(one.start, one.end), new) for one in found]
        for text, found in uses.items()
    }
    return types.WorkspaceEdit(edits)


def format_document(ls: Server, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    text: Text = ls.snapshot().text(path_of(params.text_document.uri))
    try:
        new = formatted(text.raw, Path(text.file).name)
    except ModelError as failure:
        if failure.diagnostics[0].code == "format":  # a syntax error is marked already
            ls.window_show_message(types.ShowMessageParams(types.MessageType.Warning, failure.diagnostics[0].message))
        return []
    return [] if new == text.raw else [types.TextEdit(text.whole, new)]


_FEATURES = (
    (types.INITIALIZE, initialize, None),
    (types.TEXT_DOCUMENT_DID_OPEN, did_open, None),
    (types.TEXT_DOCUMENT_DID_CHANGE, did_change, None),
    (types.TEXT_DOCUMENT_DID_CLOSE, did_close, None),
    (types.TEXT_DOCUMENT_COMPLETION, complete, types.CompletionOptions(trigger_characters=[".", '"', "/"])),
    (types.TEXT_DOCUMENT_HOVER, hover, None),
    (types.TEXT_DOCUMENT_DEFINITION, definition, None),
    (types.TEXT_DOCUMENT_CODE_ACTION, quick_fixes, types.CodeActionOptions([types.CodeActionKind.QuickFix])),
    (types.TEXT_DOCUMENT_PREPARE_RENAME, prepare_rename, None),
    (types.TEXT_DOCUMENT_RENAME, rename_symbol, None),
    (types.TEXT_DOCUMENT_FORMATTING, format_document, None),
)
