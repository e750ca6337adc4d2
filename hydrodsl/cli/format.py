"""`hydrodsl format`: finding the files, and writing them back as they were saved."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hydrodsl.cli.printing import say, show
from hydrodsl.language import limits
from hydrodsl.language.diagnostics import Diagnostic, ModelError, error
from hydrodsl.language.text import decode, detect_encoding
from hydrodsl.wording import counted


def format_files(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="The files or folders to format. The default is the current folder."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing, and list the files that would change.")
    ] = False,
) -> None:
    """Lay out .hydro files in the standard style."""
    from hydrodsl.language.files import at_home

    failures: list[object] = []
    files: dict[str, Path] = {}
    for path in paths or [Path()]:
        for file in _files_in(at_home(path), failures):
            files.setdefault(os.path.realpath(file), file)
    changed = same = 0
    for file in files.values():
        try:
            differs = _format(file, check)
        except ModelError as failure:
            failures.append(failure)
        except OSError as failure:
            failures.append(Diagnostic("file", f"cannot format {file}: {failure.strerror}"))
        else:
            changed, same = changed + differs, same + (not differs)
    for each in failures:
        for line in (*str(each).split("\n"), ""):
            say(line)
    outcome = f"{counted(changed, 'file')} {'would change' if check else 'changed'}, {same:,} already formatted"
    say(f"{outcome}, {len(failures):,} left alone because of errors." if failures else f"{outcome}.")
    raise typer.Exit(2 if failures else int(check and changed > 0))


def _files_in(path: Path, failures: list[object]) -> Iterator[Path]:
    if not os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, this never raises
        yield path
        return

    def unreadable(failure: OSError) -> None:
        failures.append(Diagnostic("file", f"cannot read {failure.filename}: {failure.strerror}"))

    is_empty = True
    for folder, folders, names in os.walk(path, onerror=unreadable):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and not _is_python(Path(folder, name)))
        for file in (Path(folder, name) for name in sorted(names)):
            if file.suffix.lower() == ".hydro" and not file.name.startswith(".") and not _is_stored(file):
                is_empty = False
                yield file
    if is_empty:
        failures.append(Diagnostic("file", f"there is no .hydro file to format in {path.absolute()}"))


def _is_python(folder: Path) -> bool:
    """An environment, which holds hydrodsl's own examples."""
    return os.path.exists(folder / "pyvenv.cfg")  # noqa: PTH110


def _is_stored(file: Path) -> bool:
    """Whether it is a run's copy of its model, which the run knows by a digest of its bytes."""
    copies = Path(os.path.realpath(file)).parent.parent
    return copies.name == "model" and os.path.exists(copies.parent / "model.json")  # noqa: PTH110


def _format(file: Path, check: bool) -> bool:
    """Whether the file was in need of it."""
    if _is_stored(file):
        raise error("file", f"{file} is a run's own copy of its model", help="format the model that it was made from")
    old = _read(file)
    new = _formatted_bytes(old, str(file))
    if new != old:
        if not check:
            _write(file, new)
        show([f"{'Would format' if check else 'Formatted'} {file}"])
    return new != old


def _read(file: Path) -> bytes:
    if not file.is_file():
        raise error("file", f"{file} is not a file" if file.exists() else f"there is no file or folder {file}")
    _check_size(file.stat().st_size, f"{file} is")
    return file.read_bytes()


def _check_size(size: int, subject: str) -> None:
    if size > limits.SOURCE_BYTES:
        message = f"{subject} over the limit of {limits.SOURCE_BYTES / 1e6:g} MB"
        raise error("too-large", message, help="move long lists to a `csv` file")


def _formatted_bytes(old: bytes, file: str) -> bytes:
    from hydrodsl.language.formatting import formatted

    decode(old, file)  # for its errors
    encoding = detect_encoding(old)
    if encoding in ("utf-16", "utf-32"):
        # With the byte order named, the mark stays in the text, and is written back as it was.
        encoding += "-le" if old[0] == 0xFF else "-be"
    text = formatted(old.decode(encoding), file)
    new = text.encode(encoding)
    _check_size(len(new), f"once formatted, {file} would be")
    # Without a mark, the encoding is a guess from the bytes, which other spaces can tip.
    if decode(new, file) != decode(new, file, encoding):
        raise error("encoding", f"once formatted, {file} would not be read as {encoding}", help="save it as UTF-8")
    return new


def _write(file: Path, data: bytes) -> None:
    from hydrodsl.storage.disk import replacing

    target = file.resolve()
    status = target.stat()
    if not (status.st_mode & stat.S_IWUSR and os.access(target, os.W_OK)):
        raise error("file", f"{file} is read-only", help="allow writing to it, or format a copy")
    with replacing(target) as partial:
        partial.touch(0o600)
        if hasattr(os, "chown"):
            for owner in (-1, status.st_uid):  # anyone in the group may keep that, but only root the owner
                with suppress(OSError):
                    os.chown(partial, owner, status.st_gid)
        with suppress(PermissionError):  # some network drives have no permissions to set
            shutil.copystat(target, partial)
        partial.write_bytes(data)
