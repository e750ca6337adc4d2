"""Reading a model's files: `include`, and where data files are."""

from __future__ import annotations

import os
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from hydrodsl.language import limits, syntax
from hydrodsl.language.diagnostics import ModelError, Problems, Span, did_you_mean, error
from hydrodsl.language.parser import parse
from hydrodsl.language.text import decode
from hydrodsl.reuse import unsaved_text


@dataclass
class Origin:
    """All that is needed to read a model again. Source files go by the names that messages show.

    `includes` and `data` say, for each (source file, name as written in it), which file was meant.
    """

    main: str
    sources: dict[str, bytes] = field(default_factory=dict)
    includes: dict[tuple[str, str], str] = field(default_factory=dict)
    data: dict[tuple[str, str], Path] = field(default_factory=dict)
    overrides: dict[str, str] = field(default_factory=dict)
    is_stored: bool = False  # in a run's folder
    sought: list[str] = field(default_factory=list)  # the source files, with those that could not be read


class Files:
    """Finds and reads the files of one model, and notes them in `origin`."""

    most_bytes: float = limits.SOURCE_BYTES

    def __init__(self, main: Path, data: Path | None = None) -> None:
        self.origin = Origin(str(main))
        self._data = data
        self._names: dict[str, str] = {}
        self._bytes = 0

    def find_source(self, includer: str, written: str) -> Path:
        return _within(Path(includer).parent, written)

    def find_data(self, user: str, written: str) -> Path:
        if self._data is not None:
            return _within(self._data, written)
        if user in self.origin.sources:
            return _within(Path(user).parent, written)
        # An override has no folder of its own.
        beside_model = _within(Path(self.origin.main).parent, written)
        return beside_model if os.path.exists(beside_model) else _within(Path(), written)  # noqa: PTH110

    def locate(self, written: str, span: Span) -> Path:
        path = self.origin.data[span.file, written] = self.find_data(span.file, written).absolute()
        return path

    def read(self, problems: Problems) -> syntax.Document:
        """The params and blocks of the main file and of all that it includes. Only the main file's failure raises."""
        whole = syntax.Document()
        self._read(Path(self.origin.main), None, [], whole, problems)
        return whole

    def _read(self, path: Path, span: Span | None, open_: list[str], whole: syntax.Document, problems: Problems) -> str:
        identity = os.path.realpath(path)
        if (name := self._names.get(identity)) is not None:
            if name in open_:
                loop = " -> ".join(Path(file).name for file in [*open_[open_.index(name) :], name])
                raise error("include", f"files include each other: {loop}", span, "remove one of these includes")
            return name
        if len(open_) > limits.INCLUDE_DEPTH:
            raise error("too-large", f"includes nest more than {limits.INCLUDE_DEPTH} deep", span)
        if len(self._names) >= limits.FILES:
            raise error("too-large", f"the model has more than {limits.FILES:,} files", span)
        name = str(path)
        self.origin.sought.append(name)
        self.origin.sources[name] = self._bytes_of(path, span)
        self._names[identity] = name
        document = parse(decode(self.origin.sources[name], name), name, problems)
        whole.broken |= document.broken
        whole.complete &= document.complete
        for item in document.items:
            if not isinstance(item, syntax.Include):
                whole.items.append(item)
                continue
            try:
                target = self.find_source(name, item.file)
                self.origin.includes[name, item.file] = self._read(target, item.span, [*open_, name], whole, problems)
            except ModelError as failure:
                problems.add(failure.diagnostics[0].at(item.span))
                whole.complete &= failure.diagnostics[0].code == "include"
        return name

    def _bytes_of(self, path: Path, span: Span | None) -> bytes:
        unsaved = unsaved_text(path)
        data = None if unsaved is None else unsaved.encode("utf-8-sig", "replace")
        try:
            if data is None and not path.exists():
                nearby = [other.name for other in path.parent.glob("*.hydro")]
                raise error(
                    "file", f"there is no file {path}", span, did_you_mean(path.name, nearby, otherwise="found")
                )
            if data is None and not path.is_file():
                raise error("file", f"{path} is not a file", span, "name a .hydro file")
            if self._bytes + (path.stat().st_size if data is None else len(data)) > self.most_bytes:
                message = f"with {path}, the model's text is over the limit of {self.most_bytes / 1e6:g} MB"
                raise error("too-large", message, span, "move long lists to a `csv` file")
            data = path.read_bytes() if data is None else data
        except OSError as failure:
            raise error("file", f"cannot read {path}: {failure.strerror}", span) from None
        self._bytes += len(data)
        return data


def _within(folder: Path, written: str) -> Path:
    """A name as written on any system: with `\\` between folders, or with accents stored as separate marks."""
    path = folder / written.replace("\\", "/")
    decomposed = folder / unicodedata.normalize("NFD", written.replace("\\", "/"))
    # Unlike Path.exists, this never raises on an impossible name.
    return decomposed if not os.path.exists(path) and os.path.exists(decomposed) else path  # noqa: PTH110


def at_home(path: str | os.PathLike[str]) -> Path:
    """With a leading `~` as the user's home, which neither Python nor Windows' shells see to."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - `Path.expanduser` fails on a name such as `~old`
