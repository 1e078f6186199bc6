"""What to change in a design, in plain words."""

import json
from collections.abc import Callable, Iterator, Sequence

from analysis.mathematics.planning.results import Option, Plan, SampleSize, Simulated
from analysis.mathematics.planning.variants import as_recommended
from analysis.mathematics.policies import POLICIES
from analysis.presentation.layout.formats import count, listing, percent
from analysis.records.design import Design
from analysis.records.errors import Notice

_USUAL_POWER = 0.8
_WORTH_SAYING = 0.02


def advise(plan: Plan) -> tuple[Notice, ...]:
    size = _wanted_power(plan, plan.sample_size) if plan.sample_size else _usual_power(plan)
    found = (*_recommended(plan), *_fragile(plan), *size)
    sound = "The primary test has the power that is usually asked for. No change is needed."
    sound = "Nothing to change but the warnings." if plan.warnings else sound
    return (*(found or [Notice("sound", sound)]), *_aims(plan))


def _recommended(plan: Plan) -> Iterator[Notice]:
    if (found := plan.recommended) and (better := as_recommended(plan.design)):
        yield Notice(
            "recommended_design",
            "The recommended design tests the arms' means, and holds when your guesses are wrong. "
            f"It would have {percent(found.power, 0)} power against your "
            f"{percent(plan.primary.power, 0)} (equal allocation has "
            f"{percent(plan.equal_allocation.test.power, 0)}), with "
            f"{percent(found.share_better, 0)} of participants on the better arm against your "
            f"{percent(plan.share_better, 0)}. For it, set {_changes(plan.design, better)}.",
        )


def _fragile(plan: Plan) -> Iterator[Notice]:
    usual = max(plan.design.level, plan.primary.size)
    possible = [row for row in plan.stress if row.scenario != "lag" or plan.design.pacing != "wait"]
    if raised := [row for row in possible if row.size.exceeds(usual, usual / 2)]:
        row = max(raised, key=lambda row: row.size)
        remedy = "use the recommended design" if plan.recommended else "allocate more equally"
        yield Notice(
            "fragile_null",
            f"False positives rise to {percent(row.size)} in the row “{row.description}”. Unless "
            f"you can rule that out, {remedy}.",
        )


def _usual_power(plan: Plan) -> Iterator[Notice]:
    if plan.primary.power < _USUAL_POWER:
        yield Notice(
            "underpowered",
            f"With {count(plan.design.participants, 'participant')} the primary test would miss "
            f"the effect in {percent(1 - plan.primary.power, 0)} of studies. "
            "`armwise plan --power 0.8` finds how many it needs.",
        )


def _wanted_power(plan: Plan, search: SampleSize) -> Iterator[Notice]:
    design, best, smallest = plan.design, plan.best_design, search.smallest
    wanted, equal = f"{100 * search.wanted_power:g}% power", search.equal_allocation
    beside = f" Equal allocation needs {equal.participants:,}." * equal.reached
    if best is None:
        yield Notice(
            "power_out_of_reach",
            f"No study of up to {count(smallest.participants, 'participant')} has {wanted} with "
            f"this policy and test. Change one of them, or raise `--max-participants`.{beside}",
        )
    elif changes := _changes(design, best):
        people = f"That is {count(best.participants, 'participant')}.{beside}"
        resized = best.participants != design.participants
        yield Notice("for_wanted_power", f"For {wanted}, set {changes}." + f" {people}" * resized)
    elif smallest.reached and smallest.participants < 0.9 * design.participants:
        yield Notice(
            "more_than_needed",
            f"{count(smallest.participants, 'participant')} would be enough for {wanted}: "
            f"{count(smallest.batches, 'batch', 'batches')} of {smallest.batch_size:,}.{beside}",
        )


def _aims(plan: Plan) -> Iterator[Notice]:
    if plan.trade_off is None:
        return
    policies = plan.trade_off.policies
    aims: dict[str, tuple[Callable[[Option], Simulated], str]] = {
        "To detect an effect against the control": (lambda o: o.power, "power"),
        "To serve the participants": (lambda o: o.share_better, "on the better arm"),
    }
    if len(plan.design.arms) > 2:
        aims["To find the best arm"] = (
            lambda o: o.names_best or Simulated(0),
            "of studies name it",
        )
    sentences = [
        f"{aim}, choose {_leading(policies, figure, unit)}." for aim, (figure, unit) in aims.items()
    ]
    yield Notice("policy_by_aim", " ".join(sentences))


def _leading(policies: Sequence[Option], figure: Callable[[Option], Simulated], unit: str) -> str:
    """Of those that are level with the highest, the one that is kindest to participants."""
    top, equal = max(map(figure, policies)), policies[-1]
    level = [option for option in policies if not top.exceeds(figure(option), _WORTH_SAYING / 2)]
    chosen = max(level, key=lambda option: option.share_better)
    beside = f", against {percent(figure(equal), 0)} with equal allocation" * (chosen is not equal)
    title, value = POLICIES[chosen.policy].title, percent(figure(chosen), 0)
    return f'policy.kind = "{chosen.policy}" ({title}: {value} {unit}{beside})'


def _changes(old: Design, new: Design) -> str:
    """The lines by which two designs differ."""
    tables = [("", old, new), ("policy.", old.policy, new.policy), ("test.", old.test, new.test)]
    return listing(
        [
            f"{prefix}{key} = {json.dumps(value)}"
            for prefix, before, after in tables
            for key, value in after
            if isinstance(value, str | int | float) and value != getattr(before, key)
        ],
        most=10,
    )
