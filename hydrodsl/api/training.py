"""Training that saves as it goes, and that Ctrl-C ends cleanly."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hydrodsl.api.output import Output
from hydrodsl.api.progress import Reporter
from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.diagnostics import SolveError
from hydrodsl.results import summary as summaries
from hydrodsl.results.summary import Summary
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.sddp.training.history import Iteration, Outcome
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from hydrodsl.storage.fingerprint import fingerprint
from hydrodsl.storage.policy_file import Provenance
from hydrodsl.transfer import hours
from hydrodsl.transfer.problems import problems_of
from hydrodsl.transfer.warm_start import WarmStart, take_up

_SAVE_EVERY = 25.0  # seconds; the promise is 30, and an iteration's length can only be guessed
_WORTH_SAVING = 2.0  # seconds of training, before a measurement of unknown length
_FALLBACKS = {"fresh_basis": "fresh_bases", "highs": "highs_fallbacks", "highs_retries": "highs_retries"}
_LATE = "The time limit left too little time to measure the gap, so none is given. Allow more time, or resume the run."
_BLOCKED = "The policy can still lead into a stage with no feasible decision, so it has no cost yet. Train for longer."


class Session:
    """One spell of training, which goes on from `earlier` if there is one."""

    def __init__(
        self, compiled: Compiled, executor: Executor, output: Output, reporter: Reporter, earlier: Provenance | None
    ) -> None:
        self._compiled, self._executor, self._output, self._reporter = compiled, executor, output, reporter
        self._earlier = earlier
        self._fingerprint = fingerprint(compiled.system)
        self._problems, self._hour_problems = problems_of(compiled), hours.hour_problems(executor.plan)
        self._warm: WarmStart | None = None
        self._stop = threading.Event()
        self._saved_at = self._observed_at = time.monotonic()

    def start_from(self, folder: Path, rules: Rules) -> None:
        """Take up what still serves of another run."""
        plan, cuts = self._executor.plan, self._executor.cuts
        self._warm = take_up(folder, self._compiled, self._problems, plan, cuts, rules.relative_gap)
        self._reporter.note(self._warm.figures["text"])

    def train(self, rules: Rules, seed: int) -> Provenance:
        """Leaves the policy and its summary saved, also after a second Ctrl-C or the loss of the workers."""
        history = self._earlier.history if self._earlier else []
        self._seed = seed
        head_start = self._warm.head_start if self._warm else None
        self._trainer = Trainer(self._executor, rules, seed, self._observe, self._stop.is_set, history, head_start)
        try:
            with self._catching_interrupt():
                outcome = self._trainer.run()
        except (KeyboardInterrupt, SolveError) as ending:
            if len(self._trainer.history) > len(history):
                self._conclude({"stopped_by": "interrupt" if isinstance(ending, KeyboardInterrupt) else None})
            raise
        return self._conclude(self._figures(outcome))

    def _figures(self, outcome: Outcome) -> Summary:
        before = self._earlier.summary if self._earlier else {}
        figures = summaries.of_estimate(outcome.estimate) | {
            "stopped_by": outcome.stopped_by,
            "training_seconds": outcome.seconds + (before.get("training_seconds") or 0.0),
            "checking_seconds": outcome.checking_seconds + (before.get("checking_seconds") or 0.0),
        }
        if outcome.estimate is None:
            figures["warnings"] = [
                *summaries.of_model(self._compiled.system)["warnings"],
                _LATE if outcome.is_unmeasured else _BLOCKED,
            ]
        return figures

    def _conclude(self, figures: Summary) -> Provenance:
        provenance = self._provenance(figures)
        self._output.save_policy(self._executor.cuts, provenance)
        self._output.save_summary(provenance.summary, provenance)
        return provenance

    def _provenance(self, figures: Summary) -> Provenance:
        trainer, plan = self._trainer, self._executor.plan
        before = self._earlier.summary["fallbacks"] if self._earlier else {}
        started_from = self._earlier.summary.get("started_from") if self._earlier else None
        summary = summaries.of_model(self._compiled.system) | {
            "method": "sddp",
            "lower_bound": summaries.finite(trainer.status.bound),
            "iterations": trainer.history[-1].number,
            "training_seconds": trainer.history[-1].seconds,
            "policy_follows": summaries.followed(self._executor.cuts),
            "engine": plan.engine,
            "engine_reason": plan.reason,
            "workers": self._executor.size,
            "traffic": dict(self._executor.traffic) or None,
            "seed": self._seed,
            "started_from": self._warm.figures if self._warm else started_from,
            "fallbacks": {
                name: int(trainer.rounds.counts[key]) + before.get(name, 0) for name, key in _FALLBACKS.items()
            },
        }
        return Provenance(
            self._fingerprint,
            summary | figures,
            trainer.history,
            plan.graph.reachable,
            problems=self._problems,
            hours=hours.to_keep(self._hour_problems, self._executor.cuts.hours),
        )

    def _observe(self, phase: str, step: Iteration) -> None:
        now = time.monotonic()
        unsaved, last_iteration = now - self._saved_at, now - self._observed_at
        if unsaved >= _WORTH_SAVING if phase == "measuring" else unsaved + last_iteration >= _SAVE_EVERY:
            self._checkpoint()
        self._observed_at = time.monotonic()
        figures = {"iteration": step.number, "seconds": step.seconds, "lower_bound": step.lower_bound}
        check = step.estimate
        found = {"policy_cost": check.cost, "gap": check.relative, "rough": check.is_rough} if check else {}
        self._reporter.tell("measuring" if phase == "measuring" else "training", "", **figures, **found)

    def _checkpoint(self) -> None:
        try:
            self._output.save_policy(self._executor.cuts, self._provenance({}), is_last=False)
        except OSError as failure:
            self._reporter.note(f"{failure.filename}: {failure.strerror}. Training goes on, and will try again.")
        self._saved_at = time.monotonic()

    @contextmanager
    def _catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C asks training to end, and the second raises. A handler of the caller's own is left alone."""
        usual = signal.default_int_handler
        if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is not usual:
            yield
            return

        def ask_to_stop(number: int, frame: object) -> None:
            signal.signal(signal.SIGINT, usual)
            self._stop.set()
            with suppress(RuntimeError):  # the signal may have come in the middle of a write
                self._reporter.note("Ending training. Press Ctrl-C again to skip the gap and the simulation.")

        signal.signal(signal.SIGINT, ask_to_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
