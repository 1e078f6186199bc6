"""Commands for the time before a study: `demo`, `init`, `plan` and `reproduce`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.presentation.layout.files import write_whole
from analysis.records.errors import ArmwiseError
from experiment_server.cli.output import JsonFlag, progress_bar, refuse_overwrite, say, show, tell

_BUDGET = "How much to simulate, and where"


def _file(meaning: str) -> Any:
    return typer.Option(metavar="FILE", help=meaning, rich_help_panel="Files to write")


def _budget(meaning: str, metavar: str = "N", **bounds: Any) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=_BUDGET, **bounds)


Seed = Annotated[int, _budget("Another number gives other random studies.")]
Workers = Annotated[
    int | None, _budget("Threads to use; by default, one for each core.", min=1, max=1024)
]
Scheduler = Annotated[str | None, _budget("Run on this Dask cluster.", "ADDRESS")]


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to leave the report, log and bundle.")
    ] = Path("armwise-demo"),
    serve: Annotated[
        bool,
        typer.Option("--serve", help="Then keep serving, with a study to watch and take part in."),
    ] = False,
    paper: Annotated[
        bool, typer.Option("--paper", help="Follow the protocol of the AP-test's paper.")
    ] = False,
) -> None:
    """Run a whole study on a local server, with a simulated crowd."""
    from experiment_server.cli.demo import run_demo

    run_demo(out, serve, paper)


def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("design.toml"),
    paper: Annotated[
        bool, typer.Option("--paper", help="Write the protocol of the AP-test's paper instead.")
    ] = False,
) -> None:
    """Write the recommended design, with comments, to start from."""
    from analysis.records.design import template

    if file.exists() or file.is_symlink():
        raise ArmwiseError(f"{file} is there already. Name another file: armwise init FILE.")
    write_whole(file, template(paper))
    say(f"Wrote {file}. Edit it, try it with `armwise plan`, then seal it with `armwise create`.")


def plan(
    design: Annotated[Path, typer.Argument(help="The design file.")],
    power: Annotated[
        float | None, typer.Option(metavar="P", help="Find the smallest study with this power.")
    ] = None,
    max_participants: Annotated[
        int | None, typer.Option(metavar="N", help="Where the search for --power gives up.")
    ] = None,
    trade_off: Annotated[
        bool, typer.Option("--trade-off", help="Compare policies, floors and burn-ins.")
    ] = False,
    replay: Annotated[
        bool, typer.Option("--replay", help="Replay every study, for every statistic.")
    ] = False,
    as_json: JsonFlag = False,
    report: Annotated[Path | None, _file("The plan with its trade-off, as HTML.")] = None,
    plot: Annotated[Path | None, _file("The trade-off, as PNG, SVG or PDF.")] = None,
    best_design: Annotated[Path | None, _file("The best design for --power.")] = None,
    simulations: Annotated[int | None, _budget("Fresh studies in each scenario.")] = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Rough figures, no stress table.", rich_help_panel=_BUDGET),
    ] = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate a design: its false-positive rate, its power, and what participants gain."""
    from analysis.mathematics.planning.budget import open_executor
    from analysis.public import plans
    from analysis.records.design import load_design

    # Whatever can be refused is refused before the simulations.
    targets = [path for path in (report, plot, best_design) if path]
    for target in targets:
        refuse_overwrite(target, design)
        if target.is_dir():
            raise ArmwiseError(f"Can't write {target}: it is a folder. Name a file.")
    if len({target.resolve() for target in targets}) < len(targets):
        raise ArmwiseError("--report, --plot and --best-design each need a file of their own.")
    if plot:
        plans.plot_format(plot)
    if best_design and power is None:
        raise ArmwiseError("--best-design depends on the power that you want. Add --power 0.8.")
    checked = load_design(design)

    with open_executor(workers, scheduler) as executor, progress_bar() as progress:
        found = plans.plan(
            checked,
            power=power,
            max_participants=max_participants,
            trade_off=trade_off or bool(targets),
            replay=replay,
            simulations=simulations,
            quick=quick,
            seed=seed,
            executor=executor,
            progress=progress,
        )
    try:
        show(found, as_json)
    finally:  # a closed pipe doesn't cost the files
        writers = (found.write_report, found.write_plot, found.write_design)
        for path, write in zip((report, plot, best_design), writers, strict=True):
            if path:
                tell(f"Wrote {write(path)}.")


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the figures and tables.")
    ] = Path("reproduction"),
    as_json: JsonFlag = False,
    simulations: Annotated[int, _budget("Studies in each scenario.")] = 20_000,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the experiments of the AP-test's paper, and set its figures beside ours."""
    from analysis.mathematics.planning.budget import open_executor
    from analysis.public import plans

    with open_executor(workers, scheduler) as executor, progress_bar() as progress:
        found = plans.reproduce(out, simulations, seed, executor, progress)
    show(found, as_json)
    tell(f"Wrote the figures, their CSVs and index.html to {out}.")
