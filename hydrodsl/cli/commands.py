"""The commands and their options."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import hydrodsl
from hydrodsl.cli.compare import compare
from hydrodsl.cli.format import format_files
from hydrodsl.cli.lean import spare_xarray_its_imports, starting
from hydrodsl.cli.lsp import lsp
from hydrodsl.cli.new_plugin import new_plugin
from hydrodsl.cli.options import (
    SEE_EXTRA_WORDS,
    Data,
    Detail,
    Engine,
    EngineChoice,
    Folder,
    Gap,
    Iterations,
    Json,
    Method,
    Model,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    Stall,
    TimeLimit,
    Workers,
    by_name,
    refuse_extra_words,
)
from hydrodsl.cli.printing import say, show, show_run, show_warnings
from hydrodsl.cli.study import study
from hydrodsl.cli.water_values import water_values
from hydrodsl.language.diagnostics import error

app = typer.Typer(
    help="Plan power systems with large dams.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        show([f"hydrodsl {version('hydrodsl')}"])
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(context_settings=SEE_EXTRA_WORDS)
def solve(
    context: typer.Context,
    model: Model,
    data: Data = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write the run to. The default is results/MODEL.")
    ] = None,
    as_json: Json = False,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    stall: Stall = None,
    simulations: Simulations = None,
    detail: Detail = None,
    seed: Seed = None,
    method: Annotated[
        Method, Option(help="`extensive` solves the whole scenario tree exactly. It suits only small models.")
    ] = Method.SDDP,
    engine: EngineChoice = Engine.AUTO,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Annotated[bool, Option("--resume", help="Continue training the policy in the output folder.")] = False,
    start_from: Annotated[
        Path | None,
        Option(metavar="DIR", help="Warm-start from this earlier run, whose start date, levels or data may differ."),
    ] = None,
) -> None:
    """Train a policy, simulate it and write the results.

    Training stops as soon as one stopping rule is met. If neither the model nor an option gives a rule, it stops at a
    gap of 1 % or after 600 s.
    """
    refuse_extra_words(context)

    with starting():
        from hydrodsl.loading.loader import load_foreseeing
        from hydrodsl.sddp.parallel.compiling import compile_ahead

        def foresee(size: int) -> None:
            if method is Method.SDDP and scheduler is None:
                compile_ahead(engine.value, size)

        system = load_foreseeing(model, data, by_name(settings), foresee)
        spare_xarray_its_imports()

        from hydrodsl.api.options import read_seconds
        from hydrodsl.cli.display import display

        solve_system = hydrodsl.solve  # imports the solver

    seconds = None if time_limit is None else read_seconds(time_limit)
    shown = show_warnings(system)
    with display() as progress:
        run = solve_system(
            system,
            gap=gap,
            time_limit=seconds,
            iterations=iterations,
            stall=stall,
            simulations=simulations,
            detail=detail,
            seed=seed,
            method=method.value,
            engine=engine.value,
            workers=workers,
            scheduler=scheduler,
            out=out or Path("results", model.stem),
            resume=resume,
            start_from=start_from,
            progress=progress,
        )
    show_run(run, as_json, shown)


@app.command(context_settings=SEE_EXTRA_WORDS)
def check(context: typer.Context, model: Model, data: Data = None, settings: Settings = None) -> None:
    """List a model's errors or, if it has none, describe it."""
    refuse_extra_words(context)
    with starting():
        system = hydrodsl.load(model, data, by_name(settings))
        spare_xarray_its_imports()

        from hydrodsl.cli.description import describe

    lines = describe(system)
    show_warnings(system)
    show(lines)


@app.command(context_settings=SEE_EXTRA_WORDS)
def simulate(
    context: typer.Context,
    folder: Folder,
    simulations: Simulations = None,
    detail: Detail = None,
    seed: Seed = None,
    historical: Annotated[
        bool, Option("--historical", help="Simulate each year of the historical record instead of random paths.")
    ] = False,
    model: Annotated[
        Path | None,
        Option(
            "--model", metavar="OTHER", help="Simulate the policy in this other model, which must have the same stores."
        ),
    ] = None,
    data: Data = None,
    markov_state: Annotated[
        str | None, Option(metavar="STATE", help="With --model, always use the policy of this Markov state.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a starting condition or, with --model, any value of that model. May be repeated.",
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder to write to. The default is DIR/simulation or DIR/historical."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Simulate a saved policy again, without training."""
    refuse_extra_words(context)

    from hydrodsl.cli.display import display
    from hydrodsl.storage.folder import HISTORICAL, SIMULATION

    if data and not model:
        raise error(
            "usage",
            "a run holds its own copy of its data, so --data needs --model",
            help="use --model to name the model that should read this data",
        )
    overrides, usual = by_name(settings), folder / (HISTORICAL if historical else SIMULATION)
    if model:  # beside the run, since it outlasts the policy in there
        home = folder if folder.name not in ("", "..") else folder.resolve()
        usual = home.with_name(f"{home.name}-in-{model.stem}{'-historical' * historical}")
    with display() as progress:
        run = hydrodsl.simulate(
            folder,
            simulations=simulations,
            detail=detail,
            seed=seed,
            historical=historical,
            model=hydrodsl.load(model, data, overrides) if model else None,
            markov_state=markov_state,
            overrides=None if model else overrides,
            workers=workers,
            scheduler=scheduler,
            out=out or usual,
            progress=progress,
        )
    show_run(run, as_json)


@app.command()
def report(folder: Folder) -> None:
    """Write a run's report.html again."""
    from hydrodsl.storage.disk import write_text
    from hydrodsl.storage.folder import REPORT, locked

    hydrodsl.open_run(folder)  # a wrong path must not be made into a folder by the lock
    with locked(folder):
        write_text(folder / REPORT, hydrodsl.open_run(folder).report())
    say(f"Wrote {folder / REPORT}")


app.command()(compare)
app.command(context_settings=SEE_EXTRA_WORDS)(study)
app.command(context_settings=SEE_EXTRA_WORDS)(water_values)


@app.command()
def init(
    example: Annotated[
        str, Argument(metavar="EXAMPLE", help="brazil, new_zealand, textbook, three_regions, uruguay or utility.")
    ],
    folder: Annotated[
        Path | None,
        Argument(
            metavar="[DIR]", help="The folder to copy it to. The default is the example's name. No file is overwritten."
        ),
    ] = None,
) -> None:
    """Copy an example into a folder."""
    from hydrodsl.cli.examples import copy_example

    for line in copy_example(example, folder or Path(example)):
        say(line)


@app.command()
def plugins(kind: Annotated[str | None, Argument(metavar="[KIND]", help="Show this kind's fields.")] = None) -> None:
    """List the installed kinds, or describe one."""
    from hydrodsl.cli.kinds import describe_kind, list_kinds

    show(list_kinds() if kind is None else describe_kind(kind))


app.command()(new_plugin)
app.command()(lsp)
app.command("format")(format_files)
