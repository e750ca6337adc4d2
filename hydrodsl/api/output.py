"""Where a run's files go, and in what order."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path

from hydrodsl.api.progress import Reporter
from hydrodsl.api.run import Run
from hydrodsl.compile.compiler import Compiled
from hydrodsl.results.summary import Summary, convergence
from hydrodsl.results.tables import table_texts
from hydrodsl.sddp.cuts.store import CutStore
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.storage import bundle, policy_file
from hydrodsl.storage import folder as layout
from hydrodsl.storage.disk import write_text
from hydrodsl.storage.policy_file import Provenance


class Output:
    """A locked folder, or None to write nothing. An earlier run stays in place until there is something to write."""

    def __init__(self, folder: Path | None, compiled: Compiled, reporter: Reporter, floors: Floats | None) -> None:
        self.folder, self._compiled, self._reporter, self._floors = folder, compiled, reporter, floors
        self.goes_on = False  # from the policy in the folder, which is then replaced and not set aside
        self._is_ours = False

    def save_policy(self, cuts: CutStore, provenance: Provenance) -> None:
        if folder := self._claim():
            policy_file.save(folder / layout.POLICY, self._compiled.labelled, cuts, provenance, self._floors)

    def save_summary(self, summary: Summary, provenance: Provenance) -> None:
        if folder := self._claim():
            layout.write_summary(folder, summary, convergence(provenance.history))

    def finish(self, run: Run) -> Run:
        if folder := self._claim():
            self._reporter.tell("writing")
            if run.results is not None:
                layout.write_results(folder, run.results, table_texts(run.results))
            layout.write_summary(folder, run.summary, run.convergence)
            write_text(folder / layout.REPORT, run.report())
        return run

    def _claim(self) -> Path | None:
        if self.folder is not None and not self._is_ours:
            if self.goes_on:
                layout.remove_derived(self.folder)
            elif aside := layout.set_aside(self.folder):
                self._reporter.note(f"The earlier run in {self.folder} has been moved to {aside}.")
            bundle.save(self._compiled.system, self.folder)
            self._is_ours = True
        return self.folder


@contextmanager
def writing_to(
    out: str | PathLike[str] | None, compiled: Compiled, reporter: Reporter, floors: Floats | None = None
) -> Iterator[Output]:
    folder = None if out is None else Path(out)
    with layout.locked(folder) if folder else nullcontext():
        yield Output(folder, compiled, reporter, floors)
