"""Every command, in the order and the groups that `armwise --help` shows."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from experiment_server.cli import designs, prolific, results, studies, waves
from experiment_server.cli.output import say

_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Before a study": [designs.demo, designs.init, designs.plan, designs.reproduce],
    "Run it": [
        studies.serve,
        studies.create,
        results.preregister,
        studies.status,
        studies.pause,
        studies.resume,
        studies.close,
    ],
    "Run it from spreadsheets": [waves.assign, waves.reward, waves.next],
    "Get the results": [results.report, results.export, results.analyze, results.verify],
    "Look after it": [
        studies.release,
        studies.exclude,
        studies.include,
        studies.forget,
        studies.rotate_key,
        studies.rotate_link,
        studies.delete,
        studies.backup,
    ],
}


def _as_typed(param: Any) -> Any:
    """Show what a user types, where Typer would show Python's types: `--json <bool>`, `{study}`."""
    if param.default is None and param.show_default is True:
        param.show_default = False
    if isinstance(param, TyperArgument):
        name = param.metavar = str(param.name).upper()
        usage = (name if param.required else f"[{name}]") + "..." * (param.nargs != 1)
        vars(param).update(get_usage_pieces=lambda ctx: [usage], display_type_rich=lambda ctx: None)
    elif param.metavar is None:
        param.metavar = "" if param.is_flag else param.opts[0].rpartition("-")[2].upper()
    return param


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return [_as_typed(param) for param in super().get_params(ctx)]


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return [_as_typed(param) for param in super().get_params(ctx)]


app = typer.Typer(
    cls=_Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # they can show local variables, and so keys
    context_settings={"help_option_names": ["--help", "-h"]},
)
for group, commands in _GROUPS.items():
    for command in commands:
        app.command(cls=_Command, rich_help_panel=group)(command)
_prolific = typer.Typer(cls=_Group, name="prolific", help=prolific.__doc__, no_args_is_help=True)
for command in (prolific.draft, prolific.link, prolific.status, prolific.unlink):
    _prolific.command(cls=_Command)(command)
app.add_typer(_prolific, rich_help_panel="Run it")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"armwise {version('armwise')}")
        raise typer.Exit


@app.callback()
def armwise(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Run an adaptive experiment on people, from sealed design to report."""
