"""Warnings about guesses that the outcome's scale can't give, and about items on unlike scales."""

import math
from collections.abc import Iterator

from analysis.records.design import Design, limits
from analysis.records.design.page import Question
from analysis.records.errors import Notice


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
