"""A model and its data, stored in a folder that can be moved.

model.json      the manifest: the overrides, and which stored file each name in the sources means
model/          the files, each under a digest of its contents, so that names cannot collide

A saved policy that an older release wrote is stored with its own model beside it, from which its floor is worked out.
"""

from __future__ import annotations

import hashlib
import math
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Final, Literal

import pydantic

from hydrodsl.language.diagnostics import error
from hydrodsl.language.files import Files, Origin
from hydrodsl.loading import overrides as setting
from hydrodsl.loading.loader import assemble
from hydrodsl.loading.system import System
from hydrodsl.storage.corrections import code_digest
from hydrodsl.storage.disk import replacing
from hydrodsl.storage.writing import write

MANIFEST = "model.json"
FORMAT_VERSION: Final = 1
# Nothing else may be read or removed on a manifest's word.
_Stored = Annotated[str, pydantic.StringConstraints(pattern=r"^model/[0-9a-f]{12}/[^/\\\x00]*[^/\\\x00.]$")]


class _Manifest(pydantic.BaseModel):
    """`includes` and `data` go from a stored source, through a name as it is written there, to a stored file."""

    version: Literal[1]
    main: _Stored
    includes: dict[str, dict[str, _Stored]] = {}
    data: dict[str, dict[str, _Stored]] = {}
    overrides: dict[str, str] = {}
    code: str = ""  # the digest of the code that wrote the folder
    corrections: list[str] = []  # that the folder's summary was made with, or speaks of

    def files(self) -> set[str]:
        tables = [*self.includes.values(), *self.data.values()]
        return {self.main, *(stored for table in tables for stored in table.values())}


def save(system: System, folder: str | os.PathLike[str]) -> None:
    """Copy a model's sources and data into `folder`, in place of any model stored there."""
    folder = Path(folder)
    origin = system.origin or _written_out(system)
    try:
        stored = {name: _store(folder, name, text, index) for index, (name, text) in enumerate(origin.sources.items())}
        manifest = _Manifest(version=FORMAT_VERSION, main=stored[origin.main], overrides=origin.overrides)
        manifest.code, manifest.corrections = code_digest(), sorted(system.context.corrections)
        for (source, written), target in origin.includes.items():
            manifest.includes.setdefault(stored[source], {})[written] = stored[target]
        # A param that nothing uses may name a file that does not exist.
        tables = {
            path: _store(folder, path, path.read_bytes()) for path in filter(os.path.isfile, {*origin.data.values()})
        }
        for (source, written), path in origin.data.items():
            if path in tables:
                manifest.data.setdefault(stored.get(source, source), {})[written] = tables[path]
        if (future := system.horizon.future_cost) and future.path in tables:
            _store_its_model(future.path.parent, (folder / tables[future.path]).parent)
        stale = _stored_files(folder) - manifest.files()
        _write(folder / MANIFEST, manifest.model_dump_json(indent=2).encode())
    except OSError as failure:
        raise error("file", f"cannot store the model in {folder}: {failure.strerror}: {failure.filename}") from None
    for name in stale:
        with suppress(OSError):
            (folder / name).unlink()
            if name.endswith(".nc") and (its_model := (folder / name).with_name(MANIFEST)).exists():
                shutil.rmtree(its_model.with_name("model"))
                its_model.unlink()
            (folder / name).parent.rmdir()


def _store_its_model(source: Path, target: Path) -> None:
    manifest = _manifest_in(source)
    if manifest and not manifest.code and all((source / name).is_file() for name in manifest.files()):
        for name in (*manifest.files(), MANIFEST):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            _write(target / name, (source / name).read_bytes())


def made_by_other_code(folder: Path) -> bool:
    """Whether the folder holds a model that another release, or other plugins, stored."""
    manifest = _manifest_in(folder)
    return manifest is not None and manifest.code != code_digest()


def corrections_of(folder: Path) -> list[str]:
    manifest = _manifest_in(folder)
    return manifest.corrections if manifest else []


def restore(folder: str | os.PathLike[str], overrides: Mapping[str, str] | None = None) -> System:
    """Load a stored model, with its stored overrides and then `overrides`."""
    folder = Path(folder)
    try:
        manifest = _Manifest.model_validate_json((folder / MANIFEST).read_bytes())
    except OSError as failure:
        message = f"{folder} holds no stored model: {MANIFEST}: {failure.strerror}"
        raise error("file", message, help="name a folder that `hydrodsl solve` wrote") from None
    except pydantic.ValidationError as failure:
        newer = any(problem["loc"] == ("version",) and problem["type"] != "missing" for problem in failure.errors())
        cause = "was written by another version of hydrodsl" if newer else "is damaged"
        raise error("file", f"{folder / MANIFEST} {cause}", help="solve the model again") from None
    return assemble(_StoredFiles(folder, manifest), {**manifest.overrides, **(overrides or {})})


class _StoredFiles(Files):
    # Lists from Python code never had to fit the limit on text.
    most_bytes = math.inf

    def __init__(self, folder: Path, manifest: _Manifest) -> None:
        super().__init__(folder / manifest.main)
        self._folder, self._manifest = folder, manifest
        self.origin.is_stored = True

    def _stored_name(self, source: str) -> str:
        return source if source == setting.FILE else Path(source).relative_to(self._folder).as_posix()

    def find_source(self, includer: str, written: str) -> Path:
        stored = self._manifest.includes.get(self._stored_name(includer), {}).get(written)
        if stored is None:
            raise error("file", f"the stored model has no copy of {written}", help="solve the model again")
        return self._folder / stored

    def find_data(self, user: str, written: str) -> Path:
        """A new override may name a file that the model used, or one from outside."""
        tables = [self._manifest.data.get(self._stored_name(user), {}), *self._manifest.data.values()]
        stored = next((table[written] for table in tables if written in table), None)
        return self._folder / stored if stored else Path(written.replace("\\", "/"))


def _written_out(system: System) -> Origin:
    text, data = write(system)
    main = "model.hydro"
    return Origin(main, {main: text.encode()}, data={(main, written): path for written, path in data.items()})


def _store(folder: Path, original: str | Path, contents: bytes, index: int = 0) -> str:
    """`index` keeps apart sources with the same text, whose relative names may mean different files."""
    digest = hashlib.sha256(b"%d:" % index + contents).hexdigest()[:12]
    name = f"model/{digest}/" + (Path(original).name.replace("\\", "_").rstrip(".") or "file")
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    _write(folder / name, contents)
    return name


def _write(path: Path, contents: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(contents)


def _stored_files(folder: Path) -> set[str]:
    manifest = _manifest_in(folder)
    return manifest.files() if manifest else set()


def _manifest_in(folder: Path) -> _Manifest | None:
    try:
        return _Manifest.model_validate_json((folder / MANIFEST).read_bytes())
    except (OSError, pydantic.ValidationError):
        return None
