"""The files as the editor has them at one moment, and the models that each belongs to."""

from __future__ import annotations

import os
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from pygls import uris
from pygls.workspace import PositionCodec

from hydrodsl.editor.texts import Text
from hydrodsl.language import limits, syntax
from hydrodsl.language.diagnostics import ModelError, Problems
from hydrodsl.language.files import Files
from hydrodsl.language.parser import parse
from hydrodsl.language.text import decode
from hydrodsl.reuse import identity, stamp

MOST_FOLDERS = 2_000  # that are searched for models
_NO_MODELS = ("node_modules", "__pycache__", "site-packages")
_INCLUDE = re.compile(r'^[^#\r\n]*?\b(include[^\S\r\n]*+(?:"[^"\r\n]*+")++)', re.MULTILINE)


@dataclass(frozen=True)
class Opened:
    uri: str
    path: str
    text: str
    version: int | None = None
    is_model: bool = True  # and not a table


def path_of(uri: str) -> str:
    """A text that was never saved goes by its title, in the current folder."""
    return uris.to_fs_path(uri) or str(Path(uris.urlparse(uri)[2].lstrip("/") or "untitled").absolute())


@dataclass(frozen=True)
class Snapshot:
    """`opened` is by identity. `data` has the data folder of a model, of those in a folder, or under "" of all."""

    opened: Mapping[str, Opened]
    folders: tuple[str, ...] = ()
    data: Mapping[str, str] = field(default_factory=dict)
    codec: PositionCodec = field(default_factory=PositionCodec)

    @cached_property
    def unsaved(self) -> dict[str, str]:
        return {key: opened.text for key, opened in self.opened.items()}

    def text(self, file: str) -> Text:
        opened = self.opened.get(identity(file))
        return _text(opened.text if opened else _saved(file, stamp(file)), file, self.codec)

    def uri(self, file: str) -> str:
        """As the editor wrote it, if it has, since it may not know another spelling for the same."""
        opened = self.opened.get(identity(file))
        return opened.uri if opened else uris.from_fs_path(os.path.normpath(file)) or file

    def files(self, model: str) -> Files:
        places = (identity(place) for place in (Path(model), *Path(model).parents))
        folder = next((self.data[place] for place in (*places, "") if place in self.data), None)
        return Files(Path(model), None if folder is None else Path(folder))

    def search(self) -> list[str]:
        """The .hydro files in the workspace, and beside or just above those that are open."""
        near = {str(folder) for opened in self.opened.values() for folder in Path(opened.path).parents[:2]}
        return [*_below(self.folders, MOST_FOLDERS), *_below(sorted(near), len(near))]


class Includes:
    """Which files include which, among those `found` and those that are open."""

    def __init__(self, snapshot: Snapshot, found: Iterable[str]) -> None:
        self._opened = snapshot.opened
        self._paths = {identity(path): path for path in found}
        self._paths |= {key: opened.path for key, opened in self._opened.items() if opened.is_model}
        self._includers: dict[str, set[str]] = defaultdict(set)
        pending = list(self._paths)
        while pending:
            path = self._paths[key := pending.pop()]
            opened = self._opened.get(key)
            for written in _included(opened.text) if opened else _included_on_disk(path, stamp(path)):
                target = str(Files(Path(path)).find_source(path, written))
                self._includers[identity(target)].add(key)
                if identity(target) not in self._paths:
                    self._paths[identity(target)] = target
                    pending.append(identity(target))

    def models_of(self, file: str) -> list[str]:
        """The outermost files that include this one, or else itself. The first is the nearest to an open file."""
        reached = [identity(file)]
        for key in reached:
            reached += sorted(self._includers[key].difference(reached))
        outermost = [key for key in reached if not self._includers[key]] or reached[:1]
        return [self._paths.get(key, file) for key in sorted(outermost, key=lambda key: key not in self._opened)]


def _below(folders: Iterable[str], most: int) -> Iterator[str]:
    pending = deque(folders)
    for _ in range(most):
        try:
            for entry in os.scandir(pending.popleft()) if pending else ():
                if entry.name.lower().endswith(".hydro") and entry.is_file():
                    yield entry.path
                elif entry.is_dir(follow_symlinks=False) and not entry.name.startswith((".", *_NO_MODELS)):
                    pending.append(entry.path)
        except OSError:
            continue


@lru_cache(maxsize=64)
def _text(raw: str, file: str, codec: PositionCodec) -> Text:
    return Text(raw, file, codec)


@lru_cache(maxsize=64)
def _saved(file: str, _stamp: tuple[int, ...]) -> str:
    """Empty for a file that cannot be read, which a check reports."""
    try:
        path = Path(file)
        return decode(path.read_bytes(), file) if path.is_file() and path.stat().st_size <= limits.SOURCE_BYTES else ""
    except (OSError, ValueError, ModelError):
        return ""


@lru_cache(maxsize=8192)
def _included_on_disk(file: str, mark: tuple[int, ...]) -> list[str]:
    return _included(_saved(file, mark))


def _included(text: str) -> list[str]:
    """Only the lines with an `include` are parsed, since a workspace may hold many large files."""
    lines = _INCLUDE.findall(text.replace("\r", "\n")) if "include" in text else []
    return [item.file for item in parse("\n".join(lines), "", Problems()).items if isinstance(item, syntax.Include)]
