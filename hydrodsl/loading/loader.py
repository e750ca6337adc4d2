"""From .hydro files to a checked system."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike

from hydrodsl.language.diagnostics import Diagnostic, Problems, Span, error
from hydrodsl.language.files import Files, at_home
from hydrodsl.loading import overrides as setting
from hydrodsl.loading.evaluator import Model
from hydrodsl.loading.outline import Outline
from hydrodsl.loading.system import System
from hydrodsl.model.context import ANY_NAME, Context
from hydrodsl.model.contracts import Block

_BYTES_A_BLOCK = 100


def load(
    path: str | PathLike[str], data: str | PathLike[str] | None = None, overrides: Mapping[str, str] | None = None
) -> System:
    """Read a model. `data` is the folder of its data files. `overrides` maps `param` or `block.field` to new text."""
    return load_foreseeing(path, data, overrides or {}, _ignore)


def _ignore(size: int) -> None:
    pass


def load_foreseeing(
    path: str | PathLike[str],
    data: str | PathLike[str] | None,
    overrides: Mapping[str, str],
    foresee: Callable[[int], None],
) -> System:
    """`foresee` hears early of the model's size, in blocks times steps: first a low guess, and then the number."""
    if data is not None and not at_home(data).is_dir():
        raise error("file", f"there is no data folder {data}", help="name the folder that holds the data files")
    length = 0
    with suppress(OSError, ValueError):  # reading the file will say what is wrong
        length = at_home(path).stat().st_size
    foresee(length // _BYTES_A_BLOCK)
    return assemble(Files(at_home(path), None if data is None else at_home(data)), overrides, foresee)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large model is a million small objects that all stay, and searching them for garbage would add a quarter."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def assemble(files: Files, overrides: Mapping[str, str], foresee: Callable[[int], None] = _ignore) -> System:
    return system_of(Model(files, Problems()), overrides, foresee)


@_collector_paused()
def system_of(model: Model, overrides: Mapping[str, str], foresee: Callable[[int], None] = _ignore) -> System:
    outline, files, problems = model.outline, model.files, model.problems
    for target, given in overrides.items():
        files.origin.overrides[target] = str(given).lower() if isinstance(given, bool) else str(given)
    early = [target for target in overrides if setting.precedes_loops(outline, target)]
    _override(outline, early, files, problems)
    model.write_out_loops()
    _override(outline, [target for target in overrides if target not in early], files, problems)
    model.work_out()
    outline.warn_of_hidden_kinds(problems)
    settings = model.settings()
    model.shelf.warn_of_unused_rows()
    if "horizon" not in settings:
        if "horizon" not in outline.settings and not outline.may_hide("horizon"):
            advice = "add one such as `horizon { stages = 52, stage = 1 week }`, or run the file that includes this one"
            problems.add(Diagnostic("horizon", "the model has no `horizon`", Span(files.origin.main, 1), advice))
        problems.raise_errors()
    calendar = settings["horizon"].calendar()
    blocks = [made for made in model.made.values() if isinstance(made, Block)]
    foresee(len(blocks) * int(calendar.steps.sum()))
    model.check_stranded_data(Context(calendar, {}, problems))
    broken = outline.broken | (set() if outline.complete else {ANY_NAME})
    labels = {name: label for name, label in outline.labels.items() if name in model.made}
    return System(blocks=blocks, labels=labels, origin=files.origin, problems=problems, broken=broken, **settings)


def _override(outline: Outline, targets: list[str], files: Files, problems: Problems) -> None:
    for target in targets:
        with problems.catch():
            setting.override(outline, target, files.origin.overrides[target])
