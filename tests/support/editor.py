"""An editor, as far as a language server can tell: pygls's own client, with `hydrodsl lsp` in another process."""

import asyncio
import re
import sys
import time
from collections import defaultdict
from pathlib import Path

from lsprotocol import types
from pygls import uris
from pygls.lsp.client import LanguageClient

PATIENCE = 60  # seconds, after which a test fails and does not hang
CURSOR = "‸"


def units(text):
    return len(text.encode("utf-16-le")) // 2


def position_of(text, index):
    lines = re.split(r"\r\n|\r|\n", text[:index])
    return types.Position(len(lines) - 1, units(lines[-1]))


def index_of(text, position):
    start = [0, *(found.end() for found in re.finditer(r"\r\n|\r|\n", text))][position.line]
    return start + len(text[start:].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le"))


def covered(text, place):
    return text[index_of(text, place.start) : index_of(text, place.end)]


def edited(text, edits):
    for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
        text = text[: index_of(text, edit.range.start)] + edit.new_text + text[index_of(text, edit.range.end) :]
    return text


class Editor:
    def __init__(self, folder, options=None, command=(sys.executable, "-m", "hydrodsl", "lsp"), env=None):
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("test", "1")
        self.texts, self.versions, self.published, self.history = {}, defaultdict(int), {}, []

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def _(params):
            self.published[Path(uris.to_fs_path(params.uri))] = params
            self.history.append(params)

        self.wait(self.client.start_io(*command, env=env))
        self.process = self.client._server
        self.log = self.loop.create_task(self.process.stderr.read())
        start = types.InitializeParams(types.ClientCapabilities(), root_uri=folder.as_uri())
        start.initialization_options = options
        self.capabilities = self.ask("initialize", start).capabilities
        self.client.initialized(types.InitializedParams())

    def wait(self, awaitable):
        return self.loop.run_until_complete(asyncio.wait_for(awaitable, PATIENCE))

    def ask(self, method, params):
        return self.wait(getattr(self.client, f"{method}_async")(params))

    def stop(self):
        """Gives the server's log."""
        self.ask("shutdown", None)
        self.client.exit(None)
        self.process.stdin.close()
        self.wait(self.client.stop())
        log = self.wait(self.log).decode()
        self.loop.close()
        return log

    def type(self, path, text):
        """Open a file with this text, or change it to that. Gives the place of the `CURSOR` in it."""
        position, text = position_of(text, max(0, text.find(CURSOR))), text.replace(CURSOR, "")
        uri = path.as_uri()
        self.versions[path] += 1
        if path in self.texts:
            document = types.VersionedTextDocumentIdentifier(self.versions[path], uri)
            changes = [types.TextDocumentContentChangeWholeDocument(text)]
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, changes))
        else:
            item = types.TextDocumentItem(uri, path.suffix[1:], self.versions[path], text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[path] = text
        return {"text_document": types.TextDocumentIdentifier(uri), "position": position}

    def close_all(self):
        for path in self.texts:
            document = types.TextDocumentIdentifier(path.as_uri())
            self.client.text_document_did_close(types.DidCloseTextDocumentParams(document))
        self.texts.clear()

    def marks(self, path, until=bool):
        """A file's diagnostics, once they are those of its latest text and pass the test."""
        deadline = time.monotonic() + PATIENCE
        while True:
            news = self.published.get(path)
            version = self.versions[path] if path in self.texts else None
            if news and news.version == version and until(news.diagnostics):
                return list(news.diagnostics)
            assert time.monotonic() < deadline, news
            self.wait(asyncio.sleep(0.002))

    def is_sound(self, path):
        return self.marks(path, lambda marks: not marks) == []
