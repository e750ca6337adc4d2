"""What solving or simulating gives back."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from hydrodsl.language.diagnostics import error
from hydrodsl.language.files import at_home
from hydrodsl.storage import bundle
from hydrodsl.storage import folder as layout

if TYPE_CHECKING:
    from hydrodsl.api.policy import Policy


class Run:
    """`summary` and `convergence` are what the files of those names hold. `folder` is None if none was written."""

    def __init__(
        self,
        summary: dict[str, Any],
        convergence: pd.DataFrame,
        folder: Path | None,
        results: Callable[[], xr.Dataset | None] = lambda: None,
        policy: Callable[[], Policy] | None = None,
    ) -> None:
        self.summary, self.convergence, self.folder = summary, convergence, folder
        self._results, self._policy = results, policy

    @cached_property
    def results(self) -> xr.Dataset | None:
        """What results.nc holds; None if nothing was simulated."""
        return self._results()

    @cached_property
    def policy(self) -> Policy:
        if self._policy is None:
            raise error("policy", "the extensive form gives the optimum, but no policy", help="solve by `sddp`")
        return self._policy()

    def report(self) -> str:
        """The text of report.html."""
        from hydrodsl.report import render_report

        return render_report(self.summary, self.convergence, self.results)

    def __repr__(self) -> str:
        return f"<Run of {self.summary.get('model')}: bound {self.summary['lower_bound']} {self.summary['currency']}>"


def folder_with_policy(run: Run | str | PathLike[str]) -> Path:
    folder = run.folder if isinstance(run, Run) else at_home(run)
    if folder is None:
        raise error("usage", "that run was not written to a folder", help="solve it with `out`")
    if not (folder / layout.POLICY).is_file():
        advice = "name a folder that `hydrodsl solve` wrote; `--method extensive` leaves no policy"
        raise error("policy", f"there is no saved policy in {folder}", help=advice)
    return folder


def open_run(folder: str | PathLike[str]) -> Run:
    """A run from its folder. Results and policy are read on first use.

    The model of a run that another release wrote is compiled, to warn of the corrections that have touched it since.
    """
    path = at_home(folder)

    def policy() -> Policy:
        from hydrodsl.api.policy import open_policy

        return open_policy(path)

    def reviewed(summary: dict[str, Any], made_with: list[str]) -> dict[str, Any]:
        if not bundle.made_by_other_code(path):
            return summary
        from hydrodsl.api import stored

        return stored.reviewed(summary, path, made_with)

    if (path / layout.SUMMARY).exists():
        summary, log = layout.read_summary(path), layout.read_convergence(path)
        has_policy = summary.get("method") != "extensive"
        summary = reviewed(summary, bundle.corrections_of(path))
        return Run(summary, log, path, lambda: layout.read_results(path), policy if has_policy else None)
    if not (path / layout.POLICY).exists():
        raise error("file", f"{path} holds no run", help="name a folder that `hydrodsl solve` wrote")

    from hydrodsl.results.summary import convergence
    from hydrodsl.storage.policy_file import opened

    # Training is under way or was killed, and the policy is all there is.
    with opened(path / layout.POLICY) as saved:
        provenance = saved.provenance
    summary = reviewed(provenance.summary, provenance.corrections or [])
    return Run(summary, convergence(provenance.history), path, policy=policy)
