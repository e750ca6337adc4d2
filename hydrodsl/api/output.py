"""Where a run's files go, and in what order."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from hydrodsl.api.progress import Reporter
from hydrodsl.api.run import Run
from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.diagnostics import ModelError
from hydrodsl.language.files import at_home
from hydrodsl.results.summary import Summary, convergence
from hydrodsl.results.tables import table_files
from hydrodsl.sddp.engines.plan import Cuts
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.storage import bundle, policy_file
from hydrodsl.storage import folder as layout
from hydrodsl.storage.disk import NotReplaced, refusal, write_text
from hydrodsl.storage.policy_file import Provenance


class Output:
    """A locked folder, or None to write nothing. An earlier run stays in place until there is something to write.

    If a file that is in the way cannot be moved or replaced, this run goes to the `spare` folder instead.
    """

    def __init__(
        self, folder: Path | None, spare: Path | None, compiled: Compiled, reporter: Reporter, floors: Floats | None
    ) -> None:
        self.folder, self._compiled, self._reporter, self._floors = folder, compiled, reporter, floors
        self.goes_on = False  # from the policy in the folder, which is then replaced and not set aside
        self._spare, self._is_ours = spare, False

    def save_policy(self, cuts: Cuts, provenance: Provenance, *, is_last: bool = True) -> None:
        """Unless it `is_last`, a refusal to replace it is raised, since the next try may be luckier."""

        def save(folder: Path) -> None:
            model, guide = self._compiled.labelled, cuts.in_force
            policy_file.save(folder / layout.POLICY, model, cuts.future, provenance, self._floors, guide)

        self._write(save, may_move=is_last)

    def save_summary(self, summary: Summary, provenance: Provenance) -> None:
        self._write(lambda folder: layout.write_summary(folder, summary, convergence(provenance.history)))

    def finish(self, run: Run) -> Run:
        def save(folder: Path) -> None:
            self._reporter.tell("writing")
            if run.results is not None:
                layout.write_results(folder, run.results, table_files(run.results))
            layout.write_summary(folder, run.summary, run.convergence)
            write_text(folder / layout.REPORT, run.report())

        self._write(save)
        run.folder = self.folder
        return run

    def _write(self, save: Callable[[Path], None], may_move: bool = True) -> None:
        if (folder := self._claim()) is None:
            return
        try:
            save(folder)
        except NotReplaced as failure:
            if not (may_move and self._spare):
                raise
            spare = self._move_to_spare(f"{failure.filename}: {refusal(failure.cause)}")
            if failure.filename != str(folder / layout.POLICY) and (folder / layout.POLICY).exists():
                shutil.copy2(folder / layout.POLICY, spare)
            save(spare)
            with suppress(OSError):
                failure.kept.unlink()

    def _claim(self) -> Path | None:
        if self.folder is not None and not self._is_ours:
            try:
                if self.goes_on:
                    layout.remove_derived(self.folder)
                elif aside := layout.set_aside(self.folder):
                    self._reporter.note(f"The earlier run in {self.folder} has been moved to {aside}.")
                bundle.save(self._compiled.system, self.folder)
            except OSError as failure:
                self._move_to_spare(f"{failure.filename}: {refusal(failure)}")
            except ModelError as failure:
                self._move_to_spare(failure.diagnostics[0].message)
            self._is_ours = True
        return self.folder

    def _move_to_spare(self, cause: str) -> Path:
        assert self._spare is not None
        self.folder, self._spare = layout.take_spare(self._spare), None
        self._reporter.note(f"{cause}. So this run is written to {self.folder}.")
        return self.folder


@contextmanager
def writing_to(
    out: str | PathLike[str] | None, compiled: Compiled, reporter: Reporter, floors: Floats | None = None
) -> Iterator[Output]:
    if out is None:
        yield Output(None, None, compiled, reporter, floors)
        return
    folder = at_home(out)
    with layout.locked(folder), layout.proven(folder, compiled.system) as spare:
        yield Output(folder, spare, compiled, reporter, floors)
