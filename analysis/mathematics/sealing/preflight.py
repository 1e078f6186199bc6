"""What can be seen to be wrong with a valid design before anyone is paid."""

import math
from collections.abc import Iterator

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.chunks import chunk_sizes, stream
from analysis.mathematics.simulation.schedule import Schedule
from analysis.mathematics.simulation.scorer import score_batches
from analysis.mathematics.simulation.studies import simulate_batches, simulate_null
from analysis.mathematics.simulation.world import World
from analysis.mathematics.statistics import STATISTICS, statistics_of
from analysis.mathematics.statistics.form import Setting
from analysis.records.design import Design, limits, recommended
from analysis.records.design.page import Question
from analysis.records.errors import DesignError, Notice

_WORK = 5e7  # about a second
_SLOWEST = 1e9
_FEWEST_STUDIES, _MOST_STUDIES = 2000, 20_000
_WORTHWHILE = 0.03  # in power
# A prior this many of its own sds from the rewards makes the first arm seen look far the best.
_FAR_PRIOR = 1.0
_TEST_OF_MEANS = 'statistic = "aw_aipw" and null = "replay"'


def check_design(design: Design) -> tuple[Notice, ...]:
    """The design's warnings. A policy or a strict AP-test that couldn't work is refused."""
    Policy.of(design, Scale.of(design))
    checks = (scale_warnings, _ap, _burn_in, _statistic, _floor, _prior, _pacing, _small_batches)
    return tuple(notice for check in checks for notice in check(design))


def _ap(design: Design) -> Iterator[Notice]:
    test, uniform = design.test, not design.adapts
    # Long studies have a finely graded AP, and take long to simulate.
    if not STATISTICS[test.statistic].discrete or (design.work() * 1000 > _SLOWEST and not uniform):
        return
    way_out, smallest_p = _TEST_OF_MEANS, 1.0
    if uniform:
        size, cause = 0.0, "under the uniform policy no batch favours an arm"
    else:
        simulations = min(test.simulations, max(1000, int(_WORK / design.work())))
        null = simulate_null(design, simulations, [test.statistic])[test.statistic]
        top, top_share = null.table[0, -1], float((null.table[0] == null.table[0, -1]).mean())
        # Too few simulations for this level can't show that the test never rejects.
        if simulations < test.simulations and top_share * simulations < 10:
            return
        size, cause = null.size(design.level, test.rule), "no batch after the first sees a reward"
        if top >= 1:
            way_out, smallest_p = 'rule = "evidence"', min(1.0, design.sides * top_share)
            cause = (
                f"AP reaches its highest value, {top:.0f}, in {top_share:.1%} of studies in which "
                f"the arms don't differ, so no p-value can be below {smallest_p:.2g}, while the "
                f"level is {design.level:.3g}"
            )
    remedy = f"{cause}. Under [test], set {way_out}."
    if size == 0 and test.rule == "strict":
        raise DesignError(f"test.rule: The AP-test could never reject: {remedy}")
    if size == 0:
        yield Notice("ap_cannot_reject", f"The AP-test could never reject: {remedy}")
    elif test.rule == "paper" and size > 1.1 * design.level:
        yield Notice(
            "size_above_alpha",
            f"The paper's rule has a true false-positive rate of about {size:.1%}: {remedy}",
        )
    elif test.rule == "coin" and smallest_p > design.level:
        yield Notice(
            "p_above_alpha",
            f"However large the effect, only a coin could reject, which is inconclusive: {remedy}",
        )


def _burn_in(design: Design) -> Iterator[Notice]:
    """One early batch that leans the wrong way costs AP its top count, however large the study."""
    quarter, affordable = design.batches // 4, int(_WORK / 4 / design.work())
    if not (STATISTICS[design.test.statistic].discrete and design.adapts):
        return
    if design.first_adaptive >= quarter or design.work() * _FEWEST_STUDIES > _SLOWEST / 4:
        return
    studies = min(max(affordable, _FEWEST_STUDIES), _MOST_STUDIES)
    later = design.policy.model_copy(update={"burn_in": quarter})
    now, then = (
        _power(one, studies) for one in (design, design.model_copy(update={"policy": later}))
    )
    if then - now > _WORTHWHILE:
        yield Notice(
            "ap_burn_in",
            "The AP-test counts batches, so an unlucky start costs it power that no later batch "
            f"makes up. A burn-in of {quarter:,} batches of equal allocation would raise its power "
            f"from about {now:.0%} to about {then:.0%}, and give somewhat fewer people the better "
            f"arm. Under [policy], set burn_in = {quarter}.",
        )


def _power(design: Design, studies: int) -> float:
    """The AP-test's, against a simulated null, when the first treatment has the design's effect."""
    name, setting = design.test.statistic, Setting.of(design)
    null = simulate_null(design, studies, [name])[name]
    world = World(gains=design.test.effect * np.greater(design.hypotheses[0].weights, 0))
    sizes = chunk_sizes(design, Schedule.planned(design), studies)
    batches = (
        simulate_batches(design, world, stream(design, "burn-in", chunk), size)
        for chunk, size in enumerate(sizes)
    )
    scores = np.concatenate([score_batches(some, [name], setting)[name] for some in batches])
    return float(null.rejection_chance(scores[:, :, 0], design.level, design.test.rule).mean())


def _statistic(design: Design) -> Iterator[Notice]:
    statistic, replay = STATISTICS[design.test.statistic], design.test.null == "replay"
    # Between two arms of one size, replaying a difference of means withstands unequal spread.
    balanced = not design.adapts and len(design.arms) == 2
    if not (statistic.studentised or (balanced and replay and statistic.of_means)):
        yield Notice(
            "not_studentised",
            f"{statistic.title} doesn't allow for each arm's own spread, so arms with equal means "
            "and unequal spreads can give too many false findings. For a test of means, under "
            f"[test] set {_TEST_OF_MEANS}.",
        )
    if design.covariates and not (replay and statistic.of_means):
        yield Notice(
            "covariates_unused",
            "The covariates will be logged, but only a replayed test of means adjusts for them, "
            f"so the primary test gains no power. Under [test], set {_TEST_OF_MEANS}.",
        )


def _floor(design: Design) -> Iterator[Notice]:
    if not design.adapts or design.policy.floor:
        return
    arms = len(design.arms)
    remedy = f"Under [policy], set floor = {recommended(arms)['policy']['floor']:g}."
    yield Notice(
        "no_floor",
        "With no floor the policy can all but drop an arm after a few unlucky rewards. That "
        f"costs power and leaves the effect poorly measured. {remedy}",
    )
    if design.pairwise:
        yield Notice(
            "pairwise_no_floor",
            "Pairwise tests rely on an estimate of every other arm's effect, so with no floor "
            f"their false-positive rate can exceed alpha. {remedy}",
        )


def _prior(design: Design) -> Iterator[Notice]:
    policy, reward = design.policy, design.reward
    distance = abs(policy.prior_mean - reward.mean) / math.sqrt(policy.prior_variance)
    # A flat Beta prior is at most √3 sds from any rate, and does no harm.
    far = _FAR_PRIOR if reward.kind == "gaussian" else 2 * _FAR_PRIOR
    if design.adapts and distance > far:
        too_low = (policy.prior_mean < reward.mean) == reward.higher_is_better
        harm = "lock in whichever arm is seen first" if too_low else "favour the least-tried arm"
        yield Notice(
            "prior_far",
            f"The prior mean, {policy.prior_mean:g}, is {distance:.1f} prior standard deviations "
            f"from the expected reward, {reward.mean:g}. The policy will tend to {harm}, which "
            "costs power. Set policy.prior_mean to reward.mean, or widen policy.prior_variance.",
        )


def _pacing(design: Design) -> Iterator[Notice]:
    crowd, waits = design.crowd, design.pacing == "wait"
    if waits and design.page:
        yield Notice(
            "wait_with_page",
            "Under wait pacing, one participant who closes the page keeps all newcomers waiting "
            f"for up to {(design.reward_timeout or 0) / 60:,.6g} minutes. Above the first table, "
            'set pacing = "flow".',
        )
    if not waits and design.test.null == "sealed":
        yield Notice(
            "flow_sealed",
            f"Under {design.pacing} pacing a sealed null is right only if the study runs as "
            "batch_size and [crowd] say. If rewards lag more than that, the AP-test can lose all "
            'its power. Under [test], set null = "replay", which is exact whatever the lag.',
        )
    if waits and (crowd.lag or crowd.dropout):
        yield Notice(
            "crowd_unused",
            "Under wait pacing every batch gets all its rewards before the next opens, so "
            'crowd.lag and crowd.dropout change nothing. They apply to pacing = "flow".',
        )
    if design.pacing == "flow" and design.reward.on_timeout is not None and not crowd.lag:
        yield Notice(
            "timeout_lag",
            "With reward.on_timeout the policy sees no reward until reward_timeout has passed, "
            "but the simulations assume that it sees each at once, and so overstate what "
            "participants gain. Under [crowd], set lag to the number who arrive in that time.",
        )


def _small_batches(design: Design) -> Iterator[Notice]:
    for name, statistic in statistics_of(design).items():
        if design.batch_size >= statistic.fewest_in_batch:
            continue
        outcome = (
            "the primary test could hardly ever be computed. Raise batch_size, or choose another "
            "test.statistic"
            if name == design.test.statistic
            else "it will be missing from the secondary tests"
        )
        yield Notice(
            f"{name}_small_batches",
            f"{statistic.title} needs {statistic.fewest_in_batch} rewards in a batch and "
            f"batch_size is {design.batch_size}, so {outcome}.",
        )


def scale_warnings(design: Design) -> Iterator[Notice]:
    """Such a design runs, but its power is worked out for answers that nobody can give."""
    items = design.page.reward_items if design.page else []
    yield from _unlike(items)
    if design.reward.kind == "binary":
        return
    ends = design.reward.min, design.reward.max
    low = -math.inf if ends[0] is None else ends[0]
    high = math.inf if ends[1] is None else ends[1]
    if items and all(map(_is_bounded, items)):
        low, high = (sum(item.span[end] for item in items) / len(items) for end in (0, 1))
    if not low <= design.reward.mean <= high:
        yield Notice(
            "mean_off_scale",
            f"The answers run {_from_to(low, high)}, so their mean can't be "
            f"{design.reward.mean:.15g}. Check reward.mean.",
        )
        return
    spread = [] if design.reward.pilot else list(_spread(design, items, low, high))
    yield from spread
    # An effect that was left blank follows the sd, and is mended with it.
    if not (spread and math.isclose(design.test.effect, 0.3 * design.reward.sd)):
        yield from _differences(design, low, high)


def _is_bounded(item: Question) -> bool:
    return max(map(abs, item.span)) < limits.MAX_REWARD


def _from_to(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"up to {high:.12g}" if math.isinf(low) else f"from {low:.12g} up"
    return f"from {low:.12g} to {high:.12g}"


def _unlike(items: list[Question]) -> Iterator[Notice]:
    def width(item: Question) -> float:
        return item.span[1] - item.span[0] if _is_bounded(item) else math.inf

    def scale(item: Question) -> str:
        runs = f"runs {_from_to(*item.span)}" if _is_bounded(item) else "has an open end"
        return f"“{item.text.strip()[:60]}” {runs}"

    if items and not math.isclose(width(min(items, key=width)), width(max(items, key=width))):
        yield Notice(
            "unlike_scales",
            "The main outcome is the plain mean of questions on different scales: "
            f"{scale(min(items, key=width))}, and {scale(max(items, key=width))}. The wider one "
            "will count for more. Give them the same scale, or make one a secondary outcome.",
        )


def _spread(design: Design, items: list[Question], low: float, high: float) -> Iterator[Notice]:
    mean, sd = design.reward.mean, design.reward.sd
    # The most is reached when every answer is at one end or the other (Bhatia and Davis).
    most = math.sqrt((mean - low) * (high - mean)) if low < mean < high else 0.0
    # The least, on a scale of whole numbers, when they are all at the two points beside the mean.
    whole = [item.kind for item in items] == ["scale"] or bool(design.page and design.page.question)
    least = math.sqrt(mean % 1 * (1 - mean % 1)) if whole else 0.0
    if not least * (1 - 1e-9) <= sd <= most * (1 + 1e-9):
        bound = f"at most {most:.3g}" if sd > most else f"at least {least:.3g}"
        yield Notice(
            "sd_off_scale",
            f"Answers {_from_to(low, high)} with a mean of {mean:.15g} can't have a standard "
            f"deviation of {sd:.15g}: it is {bound}. The power and the allocation rest on this "
            "guess. Check reward.sd.",
        )


def _differences(design: Design, low: float, high: float) -> Iterator[Notice]:
    reward, effect, threshold = design.reward, design.test.effect, design.policy.threshold
    room = high - reward.mean if reward.higher_is_better else reward.mean - low
    if effect > room * (1 + 1e-9):
        yield Notice(
            "effect_off_scale",
            f"Answers run {_from_to(low, high)}, so no arm can be better than a mean of "
            f"{reward.mean:.15g} by {effect:.12g}: there is room for {room:.12g}. The power is "
            "worked out for this difference. Check test.effect.",
        )
    if threshold is not None and threshold >= high - low:
        yield Notice(
            "threshold_off_scale",
            f"Answers run {_from_to(low, high)}, so every difference is within "
            f"{threshold:.15g} and counts as small. Check policy.threshold.",
        )
