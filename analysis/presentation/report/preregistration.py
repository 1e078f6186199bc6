"""A sealed design under the usual headings of a preregistration."""

from collections.abc import Iterator

from analysis.presentation.layout.blocks import Block, Heading, Paragraph, Prose, References
from analysis.presentation.layout.formats import count, exact, listing, quoted
from analysis.presentation.report import protocol
from analysis.presentation.report.protocol import FUTURE, Sentences
from analysis.presentation.report.references import cited_in
from analysis.records.design import Design

_TO_ADD = (
    "Paste each part under the same heading of your registry's form. Add what a design doesn't "
    "hold: your theory, whom you will recruit, why the sample is this size (armwise plan gives its "
    "power), and your own grounds for exclusion."
)


def preregistration(design: Design, fingerprint: str, assigned: int) -> list[Block]:
    """`assigned` is how many participants the study has had so far."""
    document: list[Block] = [
        Paragraph(_TO_ADD, note=True),
        Heading("Data collection"),
        Paragraph(
            f"{count(assigned, 'participant')} had already been assigned when this text was made."
            if assigned
            else "No participant had been assigned when this text was made."
        ),
        Heading("Hypothesis"),
        Prose(list(_hypothesis(design))),
        Heading("Outcome"),
        Prose([*protocol.outcome(design, FUTURE), *protocol.other_measures(design, FUTURE)]),
        Heading("Conditions"),
        Prose(list(protocol.conditions(design, FUTURE))),
        *protocol.wording(design),
        Prose(list(protocol.allocation(design, FUTURE))),
        Heading("Analysis"),
        *_analysis(design),
        Heading("Exclusions and missing data"),
        Prose(list(_exclusions(design))),
        Heading("Sample size and stopping"),
        Prose([*protocol.sample(design, FUTURE), *protocol.pacing(design, FUTURE)]),
        Prose(list(_stopping(design))),
        Heading("Fingerprint"),
        Paragraph(
            "The design, the simulated null distributions and a commitment to the random seed are "
            f"sealed under the SHA-256 fingerprint {fingerprint}. After the study, anyone can "
            "check its data against this with: armwise verify BUNDLE --fingerprint FINGERPRINT"
        ),
    ]
    return [*document, Heading("References"), References(cited_in(document))]


def _hypothesis(design: Design) -> Sentences:
    control, *others = map(quoted, design.arms)
    word = "rate" if design.reward.kind == "binary" else "mean"
    side = "higher" if design.reward.higher_is_better else "lower"
    relation = "differs from" if design.test.two_sided else f"is {side} than"
    subject = others[0] if len(others) == 1 else f"at least one of {listing(others, 12)}"
    yield f"The {word} outcome under {subject} {relation} that under {control}."
    if len(others) > 1 and design.test.comparison == "pairwise":
        yield "For each of these arms, the null hypothesis is that it equals the control."
    elif len(others) > 1:
        yield "The null hypothesis is that all arms are equal."
    yield (
        f"The effect of interest is a difference of {exact(design.test.effect, 3)}, "
        f"or {design.test.effect / design.reward.sd:.2f} of the expected standard deviation."
    )


def _analysis(design: Design) -> Iterator[Prose]:
    yield Prose(
        [
            *protocol.primary_test(design, FUTURE, None, sealed=True),
            *protocol.adjustment(FUTURE, list(design.covariates)),
            *protocol.estimation(FUTURE, design),
        ]
    )
    further = [*protocol.sealed_tests(design, FUTURE, True), *protocol.anytime(FUTURE)]
    if len(design.arms) > 2:
        further += protocol.best_arm(FUTURE)
    if set(design.outcomes.values()) - {"text"}:
        further += protocol.secondary(FUTURE)
    yield Prose(further)


def _exclusions(design: Design) -> Sentences:
    yield (
        "The primary analysis will keep everyone who gives a reward in time. Anyone excluded after "
        "assignment will be left out only of a second analysis, reported beside it with the "
        "reasons."
    )
    if page := design.page:
        for questions, fate in (
            (page.before, "will not be assigned"),
            (page.after, "will be excluded in this way"),
        ):
            if checks := [quoted(question.text) for question in questions if question.is_check]:
                asked = "the check" if len(checks) == 1 else "any of the checks"
                yield f"Those who fail {asked} {listing(checks, len(checks))} {fate}."
    yield (
        "If rewards are missing, we will report their number in each arm, and how different they "
        "would have to be to undo a finding."
    )


def _stopping(design: Design) -> Sentences:
    if design.pacing == "flow":
        yield "Those still at work when the sample is reached may finish, so it can run over."
    yield (
        "If we close the study by hand before its end, the anytime test will decide, unless we "
        "declare on closing a reason that has nothing to do with the results; that reason will be "
        "reported, and the primary test will decide."
    )
