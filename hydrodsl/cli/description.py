"""What `check` says of a sound model."""

from __future__ import annotations

from collections.abc import Iterator

from hydrodsl.api.options import stopping_rules
from hydrodsl.cli.printing import columns, wrapped
from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.data.calendar import Calendar
from hydrodsl.loading.system import System, currency_of
from hydrodsl.model.registry import kind_of
from hydrodsl.results.fits import by_process, fits_of, table
from hydrodsl.results.labels import model_name
from hydrodsl.results.summary import is_risk_averse
from hydrodsl.sddp.problem.extensive import tree_size
from hydrodsl.sddp.training.stopping import Rules
from hydrodsl.wording import counted, duration, large_count, listed, money, number, percent

_MOST_COLUMNS = 4


def describe(system: System) -> list[str]:
    rules = stopping_rules(system)
    compiled = compile_system(system)
    by_kind: dict[str, list[str]] = {}
    for name, block in system.blocks.items():
        by_kind.setdefault(kind_of(block), []).append(name)
    blocks = [(kind, listed(names, most=8)) for kind, names in sorted(by_kind.items())]
    warnings = f", with {counted(len(system.warnings), 'warning')}" if system.warnings else ""
    facts = [*_facts(compiled), ("Training", _stops(rules, currency_of(system)))]
    lines = [f"{model_name(system)} has no errors{warnings}.", "", *columns([*facts, ("", ""), *blocks])]
    tables = sorted(system.context.files.tables.accounts)
    return [*lines, *(["", *columns(tables)] if tables else []), *_fits(compiled)]


def _fits(compiled: Compiled) -> Iterator[str]:
    for process, rows in by_process(fits_of(compiled.system)).items():
        heading = f"{process}, against its record of {rows['fit_note'].values[0]}."
        if (hidden := rows.sizes["fit"] - _MOST_COLUMNS) > 0:
            heading += f" The report has {hidden:,} more series."
        cells = list(zip(*table(rows.isel(fit=slice(_MOST_COLUMNS)), compiled.system.labels), strict=True))
        yield from ["", *wrapped(heading), *columns(cells, right=range(1, _MOST_COLUMNS + 1))]
    for process, fitted in compiled.joint.fitted.items():
        if fitted.record is not None and fitted.past is None:
            yield from [
                "",
                f"{process} is not tested against its record, since it cannot make whole years to compare with it.",
            ]


def _facts(compiled: Compiled) -> Iterator[tuple[str, str]]:
    system, graph = compiled.system, compiled.graph
    yield "Horizon", _horizon(system.context.calendar)
    if graph.present_worth[-1] < 1:
        yield "Discount", f"{graph.present_worth[-1]:.4g} over the horizon"
    if system.risk and is_risk_averse(system):
        yield "Risk", f"a weight of {percent(system.risk.weight)} on the costliest {percent(system.risk.tail)}"
    yield "Currency", system.currency or "none: nothing has a price"
    states = [state.key for state in compiled.states]
    yield "States", f"{len(states):,}: {listed(states, most=6)}" if states else "none: the stages are independent"
    outcomes = max(int((stage.probabilities > 0).sum(axis=1).max()) for stage in graph.stages)
    yield (
        "Randomness",
        f"{counted(graph.markov_states, 'Markov state')}, with up to {counted(outcomes, 'outcome')} each",
    )
    if not graph.cyclic:
        yield "Scenarios", large_count(tree_size(graph)[0])
    rows, variables = max(stage.program.matrix.shape for stage in graph.stages)
    yield "Largest stage", f"{counted(variables, 'variable')} and {counted(rows, 'constraint')}"


def _horizon(calendar: Calendar) -> str:
    fewest, most = int(calendar.steps.min()), int(calendar.steps.max())
    steps = counted(most, "step") if fewest == most else f"{fewest:,} to {most:,} steps"
    if calendar.load_blocks:
        steps = f"{counted(most, 'load block')} ({', '.join(calendar.load_blocks)})"
    start = f" from {calendar.label(0).partition(' (')[0]}" if calendar.start else ""
    text = f"{duration(float(calendar.stage_edges[-1]))}{start}, in {counted(calendar.stages, 'stage')} of {steps}"
    return text + ", repeated without end" * calendar.cyclic


def _stops(rules: Rules, currency: str) -> str:
    stops = [
        rules.relative_gap and f"a gap of {percent(rules.relative_gap)}",
        rules.absolute_gap and f"a gap of {money(rules.absolute_gap, currency)}",
        rules.stall and f"a stall of {counted(rules.stall, 'iteration')}",
        rules.iterations and counted(rules.iterations, "iteration"),
        rules.seconds and f"{number(rules.seconds)} s",
    ]
    return "stops at " + " or ".join(str(stop) for stop in stops if stop)
