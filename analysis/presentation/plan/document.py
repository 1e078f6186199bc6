"""A plan as a document, for a terminal, a notebook and the page alike."""

from collections.abc import Iterator, Sequence

from analysis.mathematics.planning.results import (
    EqualAllocation,
    Option,
    Performance,
    Plan,
    SampleSize,
    Simulated,
    TradeOff,
)
from analysis.mathematics.planning.variants import WANTED_ERROR, is_own, size_varies
from analysis.mathematics.policies import POLICIES
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout import formats
from analysis.presentation.layout.blocks import Block, Heading, Paragraph, Table, Verdict, Warnings
from analysis.presentation.layout.formats import MISSING, count, exact, number, percent
from analysis.records.design import Design

_FALSE = "False positives"
_RACE = (
    "For naming the best, the arms rise in even steps from the control to the effect, and the one "
    "with the highest estimated mean is named. "
)
_TRUTHS = {
    "mean_higher": "The mean is one sd higher",
    "mean_lower": "The mean is one sd lower",
    "sd_wider": "The sd is 1.5 times the guess",
    "sd_doubled": "The sd is twice the guess",
    "control_wider": "Only the control's sd is doubled",
    "arms_wider": "Every sd but the control's is doubled",
    "drift": "The mean climbs by two sds over the study",
    "ns1": "NS1: every arm starts better and fades",
    "ns2": "NS2: the effect starts doubled and fades",
    "lag": "Rewards come at least a batch later",
}
_BINARY_TRUTHS = {
    "mean_higher": "The odds are three times the guess",
    "mean_lower": "The odds are a third of the guess",
    "drift": "The odds climb ninefold over the study",
}


def truth(design: Design, scenario: str) -> str:
    """A row of the stress table, in words."""
    return (_TRUTHS | _BINARY_TRUTHS if design.reward.kind == "binary" else _TRUTHS)[scenario]


def blocks(plan: Plan) -> list[Block]:
    """Everything in the plan, the answer first."""
    return [*summary(plan), *findings(plan)]


def findings(plan: Plan, chart: Sequence[Block] = ()) -> list[Block]:
    """The tables and the advice. The `chart` goes above the trade-off's tables."""
    parts: list[Block] = [Heading("Participants"), _benefit(plan), Heading("Tests"), *_tests(plan)]
    if plan.stress:
        parts += [Heading("If the design's guesses are wrong"), _stress(plan)]
    if plan.sample_size:
        parts += [Heading("Sample size"), *_sample_size(plan, plan.sample_size)]
    if grid := plan.trade_off:
        parts += [
            Heading("Power against benefit"),
            *chart,
            _policies(plan, grid),
            _grid(plan, grid),
        ]
    return [*parts, Heading("Advice"), *(Paragraph(notice.message) for notice in plan.advice)]


def summary(plan: Plan) -> list[Block]:
    design, primary, equal = plan.design, plan.primary, plan.equal_allocation
    sentence = (
        f"With {count(design.participants, 'participant')}, the primary test "
        f"({_name(primary)}) has {percent(primary.power, 0)} power for an effect of "
        f"{exact(design.test.effect, 4)}, and a false-positive rate of "
        f"{percent(primary.size)}{' for each arm' * (len(design.arms) > 2)}."
    )
    details = [f"{percent(plan.share_better, 0)} of participants get the better arm."]
    if design.adapts:
        details[0] += (
            f" Equal allocation would give it to {percent(1 / len(design.arms), 0)}, and have "
            f"{percent(equal.test.power, 0)} power."
        )
    points = count(formats.margin(primary.power.se), "percentage point")
    details.append(f"The power is good to about {points}.")
    if design.reward.explained and primary.null == "replay":
        details.append(
            "Replayed tests of means, and equal allocation, are adjusted for covariates that "
            f"explain {formats.exact_percent(design.reward.explained)} of the variance."
        )
    if sample := plan.expected_sample:
        details.append(
            f"Stopping early, the study uses {sample.with_effect:,.0f} participants on average if "
            f"the effect is there, and {sample.without_effect:,.0f} if it is not."
        )
    if design.pacing == "waves" and design.crowd.dropout and design.reward.on_timeout is None:
        details.append(
            f"{formats.exact_percent(design.crowd.dropout)} of each wave are taken to drop out."
        )
    return [Verdict(sentence, details), Warnings([notice.message for notice in plan.warnings])]


def _name(test: Performance) -> str:
    return f"{STATISTICS[test.statistic].title}, {test.null} null"


def _rates(*estimates: Simulated | None) -> list[str]:
    return [
        MISSING if rate is None else f"{rate:.3f} ± {max(rate.se, 0.001 * (rate.se > 0)):.3f}"
        for rate in estimates
    ]


def _benefit(plan: Plan) -> Table:
    equal, several = plan.equal_allocation, len(plan.design.arms) > 2
    studies: list[tuple[str, Performance, Plan | EqualAllocation]] = [
        ("This design", plan.primary, plan),
        ("Equal allocation", equal.test, equal),
    ]
    return Table(
        ["Policy", "Power", "On the better arm", *["Names the best"] * several, "Regret"],
        [
            [
                label,
                *_rates(test.power, of.share_better, *[of.names_best] * several),
                number(of.regret),
            ]
            for label, test, of in studies
        ],
        notes=[
            f"One arm is better by the effect. {_RACE * several}"
            "Regret is the total reward lost by not giving it to everyone. Equal allocation uses "
            "the usual test of two means. ± is the Monte Carlo standard error."
        ],
    )


def _tests(plan: Plan) -> Iterator[Block]:
    design, top, done = plan.design, plan.ap_max, plan.simulations
    several = len(design.arms) > 2
    labels = [
        [STATISTICS[test.statistic].title + " (primary)" * (test is plan.primary), test.null]
        for test in plan.tests
    ]
    named = list(zip(labels, plan.tests, strict=True))
    aim = f"{design.level:.3g} for each arm (Šidák's level)" if several else exact(design.level)
    notes = [
        f"The {'two' if design.sides == 2 else 'one'}-sided tests aim at a false-positive rate of "
        f"{aim}. Sealed figures come from {done.studies:,} fresh studies, against cut-offs from "
        f"{done.null_studies:,} others."
    ]
    if done.pooled:
        notes[0] += " Replay figures come from as many, against the pooled replays of others."
    elif done.replays:
        notes.append(
            f"Replay power is from {done.replay_studies:,} studies with {done.replays:,} replays "
            "each. The real test replays more often, which adds a point or two."
        )
    notes.append(
        "Unless you set the number of simulations, the powers of the primary test and of equal "
        f"allocation come from more studies where their ± would be over {WANTED_ERROR}."
    )
    if top.count and STATISTICS[design.test.statistic].discrete and design.adapts:
        notes.append(
            "P(AP = T), that all {:,} adaptive batches favour the arm, is {} with no difference "
            "and {} with the effect.".format(top.count, *_rates(top.size, top.power))
        )
    yield Table(
        ["Statistic", "Null", _FALSE, *["For any arm"] * several, "Power"],
        [
            [*words, *_rates(t.size, *[t.family_wise_error] * several, t.power)]
            for words, t in named
        ],
        notes=notes,
        labels=2,
        marked=[(plan.tests.index(plan.primary), 3 + several)],
    )
    if several:
        named.append((["Equal allocation", MISSING], plan.equal_allocation.test))
        which = "Sealed" if design.test.comparison == "pairwise" else "Sealed and replayed"
        yield Table(
            ["Statistic", "Null", "Marginal", "Disjunctive", "Conjunctive"],
            [
                [*words, *_rates(t.marginal_power, t.disjunctive_power, t.conjunctive_power)]
                for words, t in named
            ],
            "Power if every arm is better than the control by the effect",
            [
                f"The chance of rejecting for a given arm, for at least one, and for all. {which} "
                "tests ask whether all arms are equal, not whether one beats the control."
            ],
            labels=2,
        )


def _stress(plan: Plan) -> Table:
    primary = plan.primary
    rows = [["As designed", *_rates(primary.size, primary.power)]]
    rows += [[row.description, *_rates(row.size, row.power)] for row in plan.stress]
    note = f"The primary test ({_name(primary)}), with the design left as it is."
    if plan.design.pacing == "wait":
        note += " Wait pacing rules out lag: that row shows what it guards against."
    usual = max(plan.design.level, primary.size)
    raised = [(i, 1) for i, row in enumerate(plan.stress, 1) if row.size.exceeds(usual, usual / 5)]
    return Table(["The truth", _FALSE, "Power"], rows, notes=[note], marked=raised)


def _sample_size(plan: Plan, search: SampleSize) -> Iterator[Block]:
    found, sized = search.smallest, size_varies(plan.design)
    wanted = f"{100 * search.wanted_power:g}% power"
    people, doubt = count(found.participants, "participant"), found.participants_se or 0
    yield Paragraph(
        f"The smallest study with {wanted} has {people}: "
        f"{count(found.batches, 'batch', 'batches')} of {found.batch_size:,}."
        + f" Monte Carlo error leaves about {doubt:,.0f} either way."
        * (doubt >= 1)
        if found.reached
        else f"No study of up to {people} reaches {wanted} with this policy and test"
        f"{' without more false positives' * sized}. The largest has {percent(found.power, 0)}."
    )
    studies = {"This design": found, "Equal allocation": search.equal_allocation}
    yield Table(
        ["Policy", "Participants", *[_FALSE] * sized, "Power", "On the better arm", "Regret"],
        [
            [
                *(label, f"{'' if study.reached else 'over '}{study.participants:,}"),
                *[f"{study.size:.3f}"] * sized,
                *(*_rates(study.power), f"{study.share_better:.3f}", number(study.regret)),
            ]
            for label, study in studies.items()
        ],
    )


def _floor(option: Option) -> str:
    return option.floor if isinstance(option.floor, str) else exact(option.floor)


def _power(plan: Plan, option: Option) -> Simulated | None:
    """AP is always 0 under equal allocation."""
    return (
        None
        if option.policy == "uniform" and STATISTICS[plan.design.test.statistic].discrete
        else option.power
    )


def _policies(plan: Plan, grid: TradeOff) -> Table:
    design, several = plan.design, len(plan.design.arms) > 2
    kinds = [POLICIES[option.policy] for option in grid.policies]
    return Table(
        ["Policy", "Power", "On the better arm", *["Names the best"] * several],
        [
            [
                kind.title + " (yours)" * is_own(design, option),
                *_rates(_power(plan, option), option.share_better, *[option.names_best] * several),
            ]
            for kind, option in zip(kinds, grid.policies, strict=True)
        ],
        f"The policies, with your test and a floor of {_floor(grid.policies[0])}",
        [" ".join(f"{kind.title} suits {kind.suits}." for kind in kinds)],
    )


def _grid(plan: Plan, grid: TradeOff) -> Table:
    design, sized = plan.design, size_varies(plan.design)
    statistics = [design.test.statistic, *filter(None, [grid.rival])]

    def row(option: Option) -> list[str]:
        equal = option.policy == "uniform"
        tags = ["yours"] * is_own(design, option) + ["best"] * (option is grid.best)
        return [
            ("equal" if equal else _floor(option)) + (f" ({', '.join(tags)})" if tags else ""),
            MISSING if equal else f"{option.burn_in:,}",
            *[f"{option.size:.3f}"] * sized,
            *_rates(_power(plan, option), option.rival_power)[: len(statistics)],
            f"{option.share_better:.3f}",
            number(option.regret, design.test.effect * design.participants / 2),
        ]

    note = f"The same {count(design.participants, 'participant')}, against a {grid.null} null."
    if plan.simulations.pooled:
        note += " Replays are pooled, which can understate the power under the lowest floors."
    if plan.sample_size:
        wanted = f"{100 * plan.sample_size.wanted_power:g}% power"
        note += (
            f" The best has the most on the better arm of those where the primary test has "
            f"{wanted} with a standard error to spare."
            if grid.best
            else f" In none of them does the primary test clearly have {wanted}."
        )
    powers = [f"Power of {STATISTICS[name].title}" for name in statistics]
    return Table(
        ["Floor", "Burn-in", *[_FALSE] * sized, *powers, "On the better arm", "Regret"],
        [row(option) for option in grid.options],
        f"Floors and burn-ins for {POLICIES[grid.options[0].policy].title}",
        [note],
        marked=[(i, 0) for i, o in enumerate(grid.options) if o is grid.best or is_own(design, o)],
    )
