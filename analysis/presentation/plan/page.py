"""A plan as one HTML page, complete enough to attach to a preregistration."""

import json
from collections.abc import Iterator

from analysis.mathematics.planning.results import Plan
from analysis.mathematics.policies.allocation import describe
from analysis.mathematics.statistics import statistics_of
from analysis.presentation.layout.blocks import Facts, Heading, Paragraph
from analysis.presentation.layout.formats import count
from analysis.presentation.layout.html import to_page
from analysis.presentation.plan import document
from analysis.presentation.plan.plot import chart
from analysis.records.design import Design

_METHOD = (
    "Every figure comes from whole simulated studies, run by the policy that will assign the real "
    "participants. A sealed null is simulated from the design's guesses. A replay null keeps a "
    "study's own rewards and draws its arms again. A nominal null is the textbook approximation. "
    "The studies that measure false positives and power have no part in the cut-offs."
)


def page(plan: Plan) -> str:
    """One file that needs no other."""
    design = plan.design
    terms = [describe, *(s.sentence for s in statistics_of(design).values())]
    versions = ", ".join(" ".join(pair) for pair in plan.versions.items())
    blocks = [
        *document.summary(plan),
        Heading("Design"),
        Facts(list(_design_facts(design))),
        *document.findings(plan, [chart(plan, plan.trade_off)] if plan.trade_off else []),
        Heading("How this was worked out"),
        Paragraph(_METHOD),
        Paragraph(" ".join(term(design) for term in terms), note=True),
        Facts([("Seed", str(plan.simulations.seed)), ("Planned with", versions)]),
    ]
    extent = f"{count(len(design.arms), 'arm')}, {count(design.participants, 'participant')}"
    return to_page("Study plan", design.name, extent, blocks)


def _design_facts(design: Design) -> Iterator[tuple[str, str]]:
    """Every value that the simulations used, by table and as the design file has it."""
    data = design.to_dict()
    if design.reward.pilot:
        data["reward"]["pilot"] = count(len(design.reward.pilot), "value")
    tables = {"Study": {key: value for key, value in data.items() if not isinstance(value, dict)}}
    tables |= {name.title(): data[name] for name in ("reward", "policy", "crowd", "test")}
    for name, table in tables.items():
        lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items())
        yield name, "; ".join(lines)
