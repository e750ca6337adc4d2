"""When models are checked, and what is published. Checks run on one thread of their own, so that no request waits."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from lsprotocol import types

from hydrodsl.editor.checking import Findings, Project, Stale, check
from hydrodsl.editor.marks import Mark, marks_of
from hydrodsl.editor.workspace import Includes, Snapshot
from hydrodsl.language.diagnostics import Diagnostic
from hydrodsl.reuse import identity, stamp

T = TypeVar("T")
PAUSE = 0.03  # seconds after a change. It can be short, since the next change calls a check off.
_WATCH, _SEARCH = 1.0, 10.0  # seconds between looks at a model's files, and for other models


class Checker:
    """Keeps the marks of every model that has an open file up to date."""

    def __init__(
        self, snapshot: Callable[[], Snapshot], publish: Callable[[types.PublishDiagnosticsParams], None]
    ) -> None:
        self._snapshot, self._publish = snapshot, publish
        self._thread = ThreadPoolExecutor(1, "check")
        self._changed = asyncio.Event()
        self._turn = 0  # counts the changes
        self._latest = ""  # the file that changed last
        self._projects: dict[str, Project] = {}
        self._marks: dict[str, list[Mark]] = {}  # by model
        self._checked: dict[str, dict[str, object]] = {}  # by model: the state of each of its files
        self._sent: dict[str, tuple[int | None, list[types.Diagnostic]]] = {}
        self._found: list[str] = []
        self._searched = -_SEARCH

    def note_change(self, file: str = "", *, search: bool = False) -> None:
        self._turn += 1
        self._latest = file or self._latest
        self._searched = -_SEARCH if search else self._searched
        self._changed.set()

    def stop(self) -> None:
        self._turn += 1
        # A first check may still be importing its libraries, which fails once Python has begun to exit.
        self._thread.shutdown(wait=True, cancel_futures=True)

    def project_of(self, file: str, snapshot: Snapshot) -> Project:
        return self._project(self._includes(snapshot).models_of(file)[0])

    async def instead(self, work: Callable[[], T]) -> T:
        """Do other work that builds models, in place of the check at hand: linopy's options are global."""
        self.note_change()
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                # Python 3.11's `wait_for` can swallow the cancellation that ends the server.
                async with asyncio.timeout(_WATCH):
                    await self._changed.wait()
            while self._changed.is_set():
                self._changed.clear()
                await asyncio.sleep(PAUSE)
            try:
                await self._check_all()
            except Stale:
                continue
            except Exception:
                logging.exception("the models could not be checked")

    def _project(self, model: str) -> Project:
        return self._projects.setdefault(identity(model), Project(model))

    def _includes(self, snapshot: Snapshot) -> Includes:
        if self._searched == -_SEARCH:
            self._found, self._searched = snapshot.search(), time.monotonic()
        return Includes(snapshot, self._found)

    async def _check_all(self) -> None:
        snapshot, turn, loop = self._snapshot(), self._turn, asyncio.get_running_loop()
        includes = self._includes(snapshot)
        opened = sorted(snapshot.opened.values(), key=lambda one: one.path != self._latest)
        models = {identity(m): m for one in opened if one.is_model for m in includes.models_of(one.path)[:1]}
        for key in self._projects.keys() - models.keys():
            for known in (self._projects, self._marks, self._checked):
                known.pop(key, None)
            self._send(snapshot)
        for key, model in models.items():
            checked = self._checked.get(key)
            if checked is None or any(_state(file, snapshot) != state for file, state in checked.items()):
                self._checked.pop(key, None)
                project = self._project(model)
                self._checked[key] = await loop.run_in_executor(
                    self._thread, self._check, project, snapshot, turn, loop
                )
        if turn == self._turn:
            self._send(snapshot)
            if time.monotonic() > self._searched + _SEARCH:
                self._found, self._searched = await asyncio.to_thread(snapshot.search), time.monotonic()

    def _check(
        self, project: Project, snapshot: Snapshot, turn: int, loop: asyncio.AbstractEventLoop
    ) -> dict[str, object]:
        """Gives the state in which each file was read."""
        started = time.time_ns()

        def report(findings: Findings) -> None:
            assert project.origin is not None
            marks = [mark for found in findings.diagnostics for mark in marks_of(found, project.origin, snapshot)]
            loop.call_soon_threadsafe(self._take, project, marks, findings.is_final, snapshot, turn)

        try:
            check(project, snapshot, report, lambda: turn != self._turn)
        except Exception as failure:
            logging.exception("the check of %s failed", project.path)
            advice = "this is a bug in hydrodsl: please report it, with the language server's log"
            report(Findings([Diagnostic("internal", f"{type(failure).__name__}: {failure}", help=advice)], True))
        if turn != self._turn:
            raise Stale
        assert project.origin is not None
        files = [project.path, *project.origin.sought, *map(str, project.origin.data.values())]
        ended = time.time_ns()
        # A file that was saved meanwhile may have been read before that.
        return {file: None if started <= (*stamp(file), 0)[0] <= ended else _state(file, snapshot) for file in files}

    def _take(self, project: Project, marks: list[Mark], is_final: bool, snapshot: Snapshot, turn: int) -> None:
        """Until a check is over, the marks on lines that have not changed stay, so that they do not flicker."""
        if turn == self._turn:
            earlier = [] if is_final else self._marks.get(identity(project.path), [])
            kept = [mark for mark in earlier if mark.is_in_place(snapshot)]
            self._marks[identity(project.path)] = [*marks, *kept]
            self._send(snapshot)

    def _send(self, snapshot: Snapshot) -> None:
        versions = {opened.uri: opened.version for opened in snapshot.opened.values()}
        by_uri: dict[str, dict[tuple[str, str], types.Diagnostic]] = {uri: {} for uri in self._sent}
        by_uri |= {one.uri: {} for key, one in snapshot.opened.items() if one.is_model and self._is_covered(key)}
        for mark in (mark for marks in self._marks.values() for mark in marks):
            by_uri.setdefault(mark.uri, {}).setdefault((str(mark.shown.range), mark.shown.message), mark.shown)
        for uri, shown in by_uri.items():
            news = versions.get(uri), list(shown.values())
            if news != self._sent.get(uri):
                self._sent[uri] = news
                self._publish(types.PublishDiagnosticsParams(uri, news[1], news[0]))

    def _is_covered(self, file: str) -> bool:
        """Whether a check has read it. An editor is not told that a file is sound before that."""
        origins = (project.origin for key, project in self._projects.items() if key in self._marks)
        return any(file == identity(source) for origin in origins if origin for source in origin.sources)


def _state(file: str, snapshot: Snapshot) -> object:
    return snapshot.unsaved.get(identity(file), stamp(file))
