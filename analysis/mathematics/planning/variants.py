"""Variants of a design: how each does, and the searches for a sample size and a policy."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from scipy.special import ndtri

from analysis.mathematics.planning import results
from analysis.mathematics.planning.budget import Budget, Replaying, study_work, whole_number, within
from analysis.mathematics.planning.rejections import better_arms, cut_offs, measure, names_best
from analysis.mathematics.policies import POLICIES, Policy, Scale
from analysis.mathematics.simulation.chunks import run_chunks
from analysis.mathematics.statistics import ESTIMATOR, STATISTICS
from analysis.records.design import Design, limits, recommended, revise
from analysis.records.errors import ArmwiseError, DesignError

_NEAR = 0.1  # to a wanted power

WANTED_ERROR = 0.015
"""The standard error of a power whose 95% margin is three points."""
_AIM = 0.9 * WANTED_ERROR  # the counts rest on rough figures
# With b scores beyond it, a cut-off is off by about this many of the statistic's sds over √b.
# A normal tail gives 0.4, and adaptive allocation makes tails heavier.
_TAIL = 0.5

_FLOORS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.6)  # of an equal share
_BURN_INS = (0.0, 0.1, 0.25, 0.5)  # of the batches


@dataclass(frozen=True)
class Goal:
    """What a variant has to reach, and the false-positive rate that it may not buy that with."""

    power: float
    largest_size: float

    def met_by(self, power: float, size: float) -> bool:
        return power >= self.power and size <= self.largest_size


def variant(design: Design, **changes: Any) -> Design:
    """As `revise`, with fewer simulations to seal where the change would exceed their budget."""
    policy = design.policy.model_copy(update=changes.get("policy"))
    work = design.model_copy(update={**changes, "policy": policy}).work()
    simulations = min(design.test.simulations, int(limits.MAX_WORK / work))
    test = {**changes.pop("test", {}), "simulations": simulations}
    return revise(design, **changes, test=test)


def with_policy(design: Design, kind: str, floor: float | str = 0.0, burn_in: int = 0) -> Design:
    """A difference counts as small, for a policy that asks, if it is under the design's effect."""
    asks = "threshold" in POLICIES[kind].parameters
    threshold = (design.policy.threshold or design.test.effect) if asks else None
    policy = {"kind": kind, "floor": floor, "burn_in": burn_in, "threshold": threshold}
    return variant(design, policy=policy)


def equally_allocated(design: Design) -> Design:
    """The ordinary study, with the same covariates and stopping. LR then amounts to a z-test."""
    test = {"statistic": "lr", "null": "replay"}
    if not (design.test.stop_early or design.reward.explained):
        test |= {"null": "sealed", "comparison": "global"}
    return revise(with_policy(design, "uniform"), test=test)


def as_recommended(design: Design) -> Design | None:
    """With the recommended test, and a floor if it has none. None where that is what it has.

    Its sides and pacing stay, so that the two powers compare.
    """
    values, policy = recommended(len(design.arms)), design.policy
    del values["pacing"], values["test"]["two_sided"]
    if policy.floor or not design.adapts:
        if design.test.null == "replay" and STATISTICS[design.test.statistic].studentised:
            return None
        del values["policy"]
    return variant(design, **values)


def size_varies(design: Design) -> bool:
    """Only a count with no way to settle ties has a false-positive rate other than its level."""
    return STATISTICS[design.test.statistic].discrete and design.test.rule in ("paper", "strict")


def try_closely(design: Design, budget: Budget, goal: Goal | None = None) -> results.Option:
    """As `try_out`, with a power that is good to about three points, unless far from the `goal`."""
    replays = Replaying.of(design, budget, [design.test.statistic], power=True)
    rough = try_out(design, budget, replays=replays)
    if goal and abs(rough.power - goal.power) > max(3 * rough.power.se, _NEAR):
        return rough
    how = replays if design.test.null == "replay" else None
    return replace(rough, power=sharpened(design, rough.power, budget, how))


def try_out(
    design: Design, budget: Budget, rival: str | None = None, replays: Replaying | None = None
) -> results.Option:
    """With one arm better by the effect. The `size` is the forecast that sealing would give."""
    test, policy, scenarios = design.test, design.policy, [better_arms(design)]
    names = [test.statistic, *filter(None, [rival])]
    sealed = test.null == "sealed"
    nulls = cut_offs(design, names, budget) if sealed or size_varies(design) else {}
    replays = replays or Replaying.of(design, budget, names, power=True)
    (figures,) = measure(design, nulls if sealed else replays, scenarios, budget)
    if not (sealed or replays.pooled or test.stop_early):  # too few studies for the benefit
        figures |= measure(design, {}, scenarios, budget)[0]
    return results.Option(
        *(policy.kind, policy.floor, policy.burn_in),
        nulls[names[0]].size(design.level, test.rule) if size_varies(design) else design.level,
        figures[test.statistic, test.null, "each"],
        figures[rival, test.null, "each"] if rival else None,
        *(figures["share_better"], figures["regret"]),
    )


def sharpened(
    design: Design, rough: results.Simulated, budget: Budget, replays: Replaying | None
) -> results.Simulated:
    """The primary test's power with one arm better, as `rough` measured it but from more studies.

    `replays` is None for a sealed null. A design too large for the budget gets what that allows.
    """
    name, tail = design.test.statistic, design.level / design.sides
    # The nearest to one half that the power may be, where it is hardest to measure.
    power = min(max(0.5, rough - rough.se), rough + rough.se)
    if not (budget.power_work and 0 < power < 1):
        return rough
    # The variance is own² / studies + shared² / null studies, and is cheapest in that ratio.
    own = math.sqrt(power * (1 - power))
    shared = _TAIL * math.exp(-(ndtri(power) ** 2) / 2) / math.sqrt(2 * math.pi * tail)
    if replays and not replays.pooled:
        shared, each = 0.0, replays.work(design) / replays.studies
    else:
        each = study_work(design)
    # Not by `rough.se` alone, which is often too small just when the cut-off is far off.
    before = replays.studies if replays else budget.studies
    if max(rough.se, math.hypot(own, shared / 2**0.5) / math.sqrt(before)) <= WANTED_ERROR:
        return rough
    total = min(((own + shared) / _AIM) ** 2, budget.power_work / each)
    if total <= before * (3 if shared else 1):
        return rough
    studies = within(total * own / (own + shared), before, math.ceil(total))
    nulls = within(total * shared / (own + shared), budget.null_studies, 10**9)
    budget = replace(budget, studies=studies, null_studies=min(nulls, design.test.simulations))
    against = (
        replace(replays, studies=studies, pool=nulls)
        if replays
        else cut_offs(design, [name], budget)
    )
    (figures,) = measure(design, against, [better_arms(design)], budget)
    return figures[name, design.test.null, "each"]


def search_limit(design: Design, max_participants: int | None) -> int:
    if max_participants is None:
        return min(max(10_000, 10 * design.participants), limits.MAX_PARTICIPANTS)
    max_participants = whole_number("max_participants", max_participants)
    _, least, people = _varied(design)
    if not least * people <= max_participants <= limits.MAX_PARTICIPANTS:
        raise ArmwiseError(
            f"max_participants must be from {least * people:,}, the smallest study of this shape, "
            f"to {limits.MAX_PARTICIPANTS:,}; got {max_participants:,}."
        )
    return max_participants


def sample_size(plan: results.Plan, goal: Goal, limit: int, budget: Budget) -> results.SampleSize:
    design, equal, step = plan.design, equally_allocated(plan.design), "Trying {:,} participants"
    smallest = _search(design, plan.primary.power, goal, limit, budget, step)
    budget = budget.share(equal, design.work() / equal.work())
    equally = _search(
        equal, plan.equal_allocation.test.power, goal, limit, budget, f"{step}, allocated equally"
    )
    return results.SampleSize(goal.power, limit, smallest, equally)


def with_participants(design: Design, participants: int) -> Design:
    """The design that the search tries for so many, which it rounds up to a whole step."""
    key, _, people = _varied(design)
    return variant(design, **{key: -(-participants // people)})


def _varied(design: Design) -> tuple[str, int, int]:
    """The key that the search varies, its least value, and the participants that 1 more adds."""
    if design.pacing == "waves":  # the calendar fixes their number
        return "batch_size", 1, design.batches
    return "batches", design.policy.burn_in + 1, design.batch_size


def _search(
    design: Design, own: results.Simulated, goal: Goal, limit: int, budget: Budget, step: str
) -> results.StudySize:
    """From the design's `own` power on, try what a z-test's power curve suggests, and narrow it."""
    key, least, people = _varied(design)
    most, cut_off = min(limit // people, limits.MAX_BATCHES), -ndtri(design.level / design.sides)

    def lead(power: float) -> float:
        """The effect in standard errors, which grows as the root of the sample."""
        return max(float(cut_off + ndtri(min(max(power, 1e-4), 0.999))), 0.1)

    def suggested(value: int, power: results.Simulated) -> float:
        return value * min((lead(goal.power + power.se) / lead(power)) ** 2, 4)

    start, short, enough = min(getattr(design, key), most), least - 1, most + 1
    value = min(max(math.ceil(suggested(start, own)), least), most)
    tried: dict[int, results.StudySize] = {}
    while short < value < enough:
        try:
            found = tried[value] = _attempt(design, {key: value}, goal, budget, step)
        except DesignError:  # a larger study could not be sealed, or planned in time
            if tried:
                break
            if value <= start:
                raise
            value = start
            continue
        short, enough = (short, value) if found.reached else (value, enough)
        # Steps finer than the noise in the power would only chase that noise.
        if found.reached and found.power - goal.power < 2 * found.power.se:
            break
        guess = suggested(value, found.power)
        if enough > most:  # ever bolder, in case the curve is flatter than that
            value = min(math.ceil(max(guess, value * (1 + 0.02 * 2 ** len(tried)))), most)
        else:
            margin = 1 + (enough - short) * min(len(tried) - 1, 4) // 10
            value = min(max(round(guess), short + margin), enough - margin)
    if enough > most:
        return tried[short]
    found = tried[enough]
    doubt = lead(found.power) - lead(found.power - found.power.se)
    return replace(found, participants_se=2 * found.participants * doubt / lead(found.power))


def _attempt(
    design: Design, change: dict[str, int], goal: Goal, budget: Budget, step: str
) -> results.StudySize:
    resized = variant(design, **change)
    # Up to four times the design's own size, every attempt is equally precise.
    budget = budget.share(resized, min(1, 4 * design.work() / resized.work()), 1 / 4)
    if resized.participants > design.participants and not budget.covers(resized):
        raise DesignError("It is too large for a quick plan.")
    found = try_closely(resized, budget.during(step.format(resized.participants)), goal)
    return results.StudySize(
        goal.met_by(found.power, found.size),
        *(resized.batches, resized.batch_size, resized.participants, None, design.test.null),
        *(found.size, found.power, found.share_better, found.regret),
    )


def trade_off(plan: results.Plan, goal: Goal | None, budget: Budget) -> results.TradeOff:
    design = plan.design
    sealed = {test.statistic: test.power for test in plan.tests if test.null == "sealed"}
    rival = ESTIMATOR if sealed[ESTIMATOR].exceeds(sealed[design.test.statistic], 0.02) else None

    def tried(designs: Sequence[Design], share: float, step: str) -> tuple[results.Option, ...]:
        part = budget.share(design, share, 1 / 10)
        # All in one way, so that they compare.
        names = [design.test.statistic, *filter(None, [rival])]
        replays = Replaying.of(design, part, names, power=True)
        work = partial(try_out, budget=part.alone(), rival=rival, replays=replays)
        return tuple(run_chunks(work, designs, step, budget.progress, budget.executor))

    options = tried(_grid(design), 2 / 5, "Trying floors and burn-ins")
    # A design that has a floor is never advised to give it up.
    sound = [o for o in options if o.floor or o.policy == "uniform" or not design.policy.floor]
    best, for_rival = (_kindest(sound, goal, by) if goal else None for by in (False, True))
    others, step = list(_policies(design)), "Trying the policies"
    policies = tuple(
        replace(option, names_best=names_best(other, budget.during(step)))
        for option, other in zip(tried(others, 1, step), others, strict=True)
    )
    return results.TradeOff(design.test.null, rival, options, best, for_rival, policies)


def is_own(design: Design, option: results.Option) -> bool:
    """Whether the option is the design as it stands."""
    policy = design.policy
    same = (option.floor, option.burn_in) == (policy.floor, policy.burn_in)
    return option.policy == policy.kind and (same or not design.adapts)


def _grid(design: Design) -> list[Design]:
    """The design's own floor and burn-in are among them, and equal allocation comes last."""
    policy = design.policy
    fixed = {float(f"{share / len(design.arms):.3g}") for share in _FLOORS}
    if policy.floor != "decaying":
        fixed.add(policy.floor)
    floors: list[float | str] = [0.0, "decaying", *sorted(fixed - {0.0})]
    burn_ins = sorted({policy.burn_in, *(int(share * design.batches) for share in _BURN_INS)})
    # The first batch is allocated equally in any case.
    burn_ins = [b for b in burn_ins if b != 1] if policy.burn_in != 1 else burn_ins[1:]
    kind = policy.kind if design.adapts else "thompson"
    adaptive = [with_policy(design, kind, f, b) for b in burn_ins for f in floors]
    return [*adaptive, with_policy(design, "uniform")]


def _policies(design: Design) -> Iterator[Design]:
    floor = design.policy.floor or recommended(len(design.arms))["policy"]["floor"]
    for kind in POLICIES:
        if kind != "uniform":
            with suppress(DesignError):  # the policy doesn't suit so many arms
                other = with_policy(design, kind, floor, design.policy.burn_in)
                Policy.of(other, Scale.of(other))
                yield other
    yield with_policy(design, "uniform")


def _kindest(options: Sequence[results.Option], goal: Goal, rival: bool) -> results.Option | None:
    """The most on the better arm. A margin of one error offsets picking the luckiest estimate."""

    def enough(option: results.Option) -> bool:
        power = option.rival_power if rival else option.power
        return power is not None and goal.met_by(power - power.se, 0 if rival else option.size)

    return max(filter(enough, options), key=lambda option: option.share_better, default=None)
