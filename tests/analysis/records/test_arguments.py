"""Advice names flags on the command line, and arguments in Python."""

import ast
import re
from inspect import signature
from pathlib import Path

import pytest

import analysis
from analysis.records.arguments import for_python

ARGUMENTS = [*signature(analysis.analyze).parameters, *signature(analysis.plan).parameters]


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Name them with --arm and --reward.", "Name them with `arm` and `reward`."),
        ("Give --design design.json.", 'Give design="design.json".'),
        ("Say --decimal . or --decimal ,", 'Say decimal="." or decimal=","'),
        ("Pass --missing=-99,.a if it is one", 'Pass missing="-99,.a" if it is one'),
        ("Try --probability-of 'b'.", 'Try probability_of="b".'),
        (
            """Add --where "a b!=é" --where 'c=$1' --per-participant mean""",
            'Add where=["a b!=é", "c=$1"], per_participant="mean"',
        ),
        ("`armwise plan --power 0.8` finds it.", "`plan(design, power=0.8)` finds it."),
        ("Raise `--max-participants`.", "Raise `max_participants`."),
        ("Leave the flag out.", "Leave the argument out."),
        ("It's 'the flag --arm x' in “ --arm”.", "It's 'the flag --arm x' in “ --arm”."),
    ],
)
def test_flags_become_arguments_and_quoted_text_stays(message, reworded):
    assert for_python(message, ARGUMENTS) == reworded


def test_no_message_of_the_analysis_has_its_next_word_taken_for_a_value():
    values = set()
    for path in Path(analysis.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in set(nodes) - docstrings:
            if isinstance(node, ast.Constant) and re.search("--[a-z]", str(node.value)):
                found = re.findall(r'\w="([a-z]+)"', for_python(str(node.value), ARGUMENTS))
                values.update(found)
    assert values == {"chosen", "dmy", "first", "mdy", "mean", "none"}


def test_errors_warnings_and_reasons_reach_python_without_flags():
    with pytest.raises(analysis.ArmwiseError, match=r"^`date_order` must be"):
        analysis.analyze(b"arm,reward\na,1\n", date_order="us")
    results = analysis.analyze(b"arm,reward\n" + b"x,1\ny,2\nx,2\ny,4\n" * 3)
    assert any("with `control`" in warning.message for warning in results.warnings)
    assert any("with `probability`" in (test.reason or "") for test in results.tests)
    assert not re.search(r"--[a-z]", f"{results}{results.to_dict()}")
