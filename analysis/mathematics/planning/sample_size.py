"""The smallest study with a wanted power: more or fewer batches or, under waves, other waves."""

import math
from dataclasses import replace

from scipy.special import ndtri

from analysis.mathematics.planning.budget import Budget, whole_number
from analysis.mathematics.planning.results import Plan, SampleSize, Simulated, StudySize
from analysis.mathematics.planning.variants import Goal, equally_allocated, try_closely, variant
from analysis.records.design import Design, limits
from analysis.records.errors import ArmwiseError, DesignError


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


def sample_size(plan: Plan, goal: Goal, limit: int, budget: Budget) -> SampleSize:
    design, equal, step = plan.design, equally_allocated(plan.design), "Trying {:,} participants"
    smallest = _search(design, plan.primary.power, goal, limit, budget, step)
    budget = budget.share(equal, design.work() / equal.work())
    equally = _search(
        equal, plan.equal_allocation.test.power, goal, limit, budget, f"{step}, allocated equally"
    )
    return SampleSize(goal.power, limit, smallest, equally)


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
    design: Design, own: Simulated, goal: Goal, limit: int, budget: Budget, step: str
) -> StudySize:
    """From the design's `own` power on, try what a z-test's power curve suggests, and narrow it."""
    key, least, people = _varied(design)
    most, cut_off = min(limit // people, limits.MAX_BATCHES), -ndtri(design.level / design.sides)

    def lead(power: float) -> float:
        """The effect in standard errors, which grows as the root of the sample."""
        return max(float(cut_off + ndtri(min(max(power, 1e-4), 0.999))), 0.1)

    def suggested(value: int, power: Simulated) -> float:
        return value * min((lead(goal.power + power.se) / lead(power)) ** 2, 4)

    start, short, enough = min(getattr(design, key), most), least - 1, most + 1
    value = min(max(math.ceil(suggested(start, own)), least), most)
    tried: dict[int, StudySize] = {}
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
) -> StudySize:
    resized = variant(design, **change)
    # Up to four times the design's own size, every attempt is equally precise.
    budget = budget.share(resized, min(1, 4 * design.work() / resized.work()), 1 / 4)
    if resized.participants > design.participants and not budget.covers(resized):
        raise DesignError("It is too large for a quick plan.")
    found = try_closely(resized, budget.during(step.format(resized.participants)), goal)
    return StudySize(
        goal.met_by(found.power, found.size),
        *(resized.batches, resized.batch_size, resized.participants, None, design.test.null),
        *(found.size, found.power, found.share_better, found.regret),
    )
