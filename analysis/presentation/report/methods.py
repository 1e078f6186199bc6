"""The methods section and the preregistration, filled in from the design and from what happened."""

from collections.abc import Iterator
from datetime import date

from analysis.mathematics.inference.results import Results
from analysis.mathematics.statistics import STATISTICS, bols
from analysis.presentation.layout.blocks import Block, Heading, Paragraph, Prose, References
from analysis.presentation.layout.formats import count, exact, listing, quoted
from analysis.presentation.report import protocol
from analysis.presentation.report.names import repeated
from analysis.presentation.report.protocol import FUTURE, PAST, Sentences
from analysis.presentation.report.references import cite, cited_in
from analysis.records.design import Design

_DEVIATIONS = {
    "batches_differ": "the batches differed from those planned in number, size or timing",
    "sample_short": "the waves took fewer people than planned",
    "arms_in_runs": "the arms seem not to have been drawn for each person separately",
    "study_open": "these data were analysed before the study had closed",
    "probabilities_contradict_design": "the logged probabilities were not those of this policy",
    "assignment_contradicts_design": "the logged arms were not ones that this policy would draw",
}
# Not strftime's, which follow the computer's language.
_MONTHS = "January February March April May June July August September October November December"

_TO_ADD = (
    "Paste each part under the same heading of your registry's form. Add what a design doesn't "
    "hold: your theory, whom you will recruit, why the sample is this size (armwise plan gives its "
    "power), and your own grounds for exclusion."
)


def methods(results: Results) -> Iterator[Block]:
    """Paragraphs that can go into a paper as they are."""
    design = results.design
    if design is None:
        yield Prose([*_without_design(results), *_further(results), *_software(results)])
        return
    yield Heading("Design", 2)
    yield Prose([*protocol.conditions(design, PAST), *protocol.sample(design, PAST)])
    for wording in protocol.wording(design):
        yield Paragraph("The arms showed the following.")
        yield wording
    yield Prose([*protocol.outcome(design, PAST), *protocol.other_measures(design, PAST)])
    yield Heading("Allocation", 2)
    yield Prose([*protocol.allocation(design, PAST), *protocol.pacing(design, PAST)])
    yield Heading("Analysis", 2)
    yield Prose(list(_primary(results, design)))
    if further := [*_sealed(results, design), *_further(results)]:
        yield Prose(further)
    yield Prose([*_deviations(results), *_software(results)])


def dates(results: Results) -> str:
    """`on 3 March 2026`, `from 3 to 9 March 2026`, or nothing if the log has no times."""
    if results.collected is None:
        return ""
    first, last = (date.fromisoformat(day[:10]) for day in results.collected)
    start, end = ([str(d.day), _MONTHS.split()[d.month - 1], str(d.year)] for d in (first, last))
    if first == last:
        return f"on {' '.join(end)}"
    unshared = 3 if first.year != last.year else 2 if first.month != last.month else 1
    return f"from {' '.join(start[:unshared])} to {' '.join(end)}"


def sample(results: Results) -> Iterator[str]:
    """Who took part, and why they aren't as many as planned."""
    design = results.design
    if results.collected:
        yield f"Data were collected {dates(results)}."
    if results.screened_out:
        yield f"Checks before assignment screened out {count(results.screened_out, 'applicant')}."
    assigned = count(results.assigned, "participant")
    if rows := repeated(results.reading):
        yield f"The analysis has {rows}, and treats each row as a participant."
    elif results.participants == results.assigned:
        verb = "was" if results.assigned == 1 else "were"
        yield f"In all, {assigned} {verb} assigned and analysed."
    else:
        yield f"Of {assigned} assigned, {results.participants:,} gave a reward and were analysed."
    if results.timed_out:
        yield f"That includes {results.timed_out:,} who sent nothing and got the set reward."
    if design is None:
        return
    if results.participants <= design.participants:
        if results.participants < design.participants and not results.still_open:
            yield f"The plan was for {design.participants:,}."
        return
    excess = results.participants - design.participants
    over = f"That is {excess:,} more than the planned {design.participants:,}"
    if design.pacing == "flow" and not any(w.code == "batches_differ" for w in results.warnings):
        yield (
            f"{over}, because newcomers were admitted until that many rewards were in, and those "
            "still at work then were allowed to finish. The tests use the sample as it was."
        )
    elif design.pacing == "waves":
        yield f"{over}, because a wave holds everyone on its list."
    else:
        yield f"{over}."


def _without_design(results: Results) -> Sentences:
    control, *others = (quoted(arm.arm) for arm in results.arms)
    yield (
        f"A log of {count(results.assigned, 'assignment')} to {count(len(results.arms), 'arm')} "
        f"({listing([f'{control} as the control', *others], 8)}) was analysed without its design. "
        "No null distribution could therefore be simulated or replayed, and the intervals and "
        "nominal p-values rest on large-sample approximations."
    )
    used = {effect.method for effect in results.effects if effect.estimate is not None}
    if "aw_aipw" in used:
        yield from protocol.estimation(PAST, None)
    if "bols" in used:
        sentence = (
            "Differences were also estimated within batches, by batched least squares (BOLS)."
        )
        yield cite(sentence, *bols.STATISTIC.references)
    if "adjusted" in used:
        covariates = list(dict.fromkeys(one.covariate for one in results.balance))
        yield f"The adjusted estimates allow for {listing(covariates, len(covariates) + 1)}."


def _primary(results: Results, design: Design) -> Sentences:
    provenance, first = results.provenance, results.primary[0]
    if all(one.p is None for one in results.primary):
        title = STATISTICS[design.test.statistic].title
        yield f"The primary test, of the {title} statistic, could not be computed from these data."
    else:
        draws = provenance.replays if design.test.null == "replay" else provenance.simulations
        yield from protocol.primary_test(design, PAST, draws, provenance.sealed_in_advance)
        yield from protocol.adjustment(PAST, list(first.covariates))
    if first.basis == "anytime":
        ended = "had not reached" if results.still_open else "ended short of"
        if results.participants > design.participants and not results.still_open:
            ended = "went on past"
        why = f"the study {ended} its plan"
        if results.primary[0].size is not None:
            why = "the stopping rule was met"
        yield f"As {why}, the anytime test decided in its place."
    if any(one.estimate is not None for one in results.primary):
        yield from protocol.estimation(PAST, design)
    if any((one.low, one.high) != (None, None) for one in results.primary):
        yield (
            "A confidence interval holds the constant effects that the deciding test accepts, or "
            "where its table says so, approximates them."
        )


def _sealed(results: Results, design: Design) -> Sentences:
    if any(test.p_sealed is not None for test in results.tests):
        yield from protocol.sealed_tests(design, PAST, results.provenance.sealed_in_advance)


def _further(results: Results) -> Sentences:
    if any(test.p_anytime is not None for test in results.anytime):
        yield from protocol.anytime(PAST)
    if results.best and results.best.estimate is not None and len(results.arms) > 2:
        yield from protocol.best_arm(PAST)
    if results.secondary:
        yield from protocol.secondary(PAST)
    if results.missing:
        yield "Participants without a reward were left out of the tests and estimates."
    if excluded := results.excluded_rewards:
        yield (
            f"A sensitivity analysis left out {count(excluded, 'participant')} excluded after "
            "assignment; the main analysis kept everyone."
        )


def _deviations(results: Results) -> Iterator[str]:
    codes, closing = {notice.code for notice in results.warnings}, results.closing
    by_rule = closing is not None and closing.by == "rule"
    if (results.stopped_early or "closed_early" in codes) and not by_rule:
        reason = (
            f", for this reason: {quoted(closing.reason)}" if closing and closing.reason else ""
        )
        yield f"In a deviation from the design, the study stopped short of its plan{reason}."
    for code, deviation in _DEVIATIONS.items():
        if code in codes:
            yield f"In a deviation from the design, {deviation}."
    if fingerprint := results.provenance.fingerprint:
        yield f"The design was sealed before the study under the SHA-256 fingerprint {fingerprint}."
    else:
        yield "No seal shows that this design was fixed before the study."


def _software(results: Results) -> Iterator[str]:
    yield f"The analysis used Armwise {results.provenance.versions['armwise']}."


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
