"""Help and advice speak of what a user types at a terminal."""

import re

import typer

from experiment_server.cli.app import app


def test_no_help_shows_a_python_type(armwise):
    commands = typer.main.get_command(app).commands
    inner = [["prolific", name] for name in commands["prolific"].commands]
    for words in [[], *([name] for name in commands), *inner]:
        shown = armwise(*words, "--help").out
        assert not re.findall(r"<[a-z][^>]*>|[{}]|default: None|BOOLEAN", shown), words


def test_arguments_are_in_capitals_and_a_switch_has_no_value(armwise):
    shown = armwise("analyze", "--help").out
    assert "armwise analyze [OPTIONS] LOG_OR_BUNDLE" in shown
    assert re.search(r"--json +Print JSON", shown)
    assert "[OPTIONS] STUDY PARTICIPANTS..." in armwise("exclude", "--help").out
    assert "[OPTIONS] [STUDY]" in armwise("status", "--help").out


def test_errors_and_warnings_name_flags(armwise, study, tmp_path):
    (tmp_path / "log.csv").write_text("participant,arm,reward\na,x,1\nb,y,2\nc,x,2\nd,y,4\n")
    assert "--control" in armwise("analyze", "log.csv").out
    assert "--reward: " in armwise("analyze", "log.csv", "--reward", "score").err
    assert "--reward: " in armwise("reward", study.name, "log.csv", "--reward", "score").err
