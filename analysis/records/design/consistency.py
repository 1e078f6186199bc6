"""Checks between the keys of a design. Each yields "key: cause and remedy" lines."""

import difflib
import json
import math
import re
import statistics
import unicodedata
from collections.abc import Iterator
from typing import Any

from analysis.records.design import limits
from analysis.records.design.images import is_image_name
from analysis.records.design.keys import ADDRESS_REMEDY, is_web_address
from analysis.records.design.model import Design, Reward
from analysis.records.design.page import MAX_SCALE_POINTS, WORDS, Page, Question

_NAME = re.compile(rf"[A-Za-z0-9][A-Za-z0-9_.-]{{0,{limits.MAX_NAME_LENGTH - 1}}}")
_COLUMN = re.compile(rf"[A-Za-z][A-Za-z0-9_]{{0,{limits.MAX_VARIABLE_NAME_LENGTH - 1}}}")
_COLUMN_REMEDY = (
    f"Use up to {limits.MAX_VARIABLE_NAME_LENGTH} letters, digits or '_', starting with a letter."
)
# Variables travel as flat fields and roster columns, beside these.
_TAKEN = {
    *("participant", "assignment", "reward", "preview", "key", "covariates", "outcomes"),
    *("arm", "batch", "status"),
}
_OR_UPLOAD = (
    "Or upload a PNG, JPEG, GIF or WebP: in the dashboard's form, or by naming its file in a "
    "design for `armwise create`."
)


def problems(written: Design, filled: Design) -> Iterator[str]:
    """Everything wrong with a design, given as written and with its defaults filled in."""
    yield from _names(filled)
    reward_problems = list(_reward(written.reward, filled.reward))
    yield from reward_problems
    yield from _allocation(filled)
    yield from _pacing(filled)
    yield from _test(filled)
    yield from _variables(filled)
    yield from _content(filled)
    if filled.page:
        yield from _page(filled, filled.page)
    if not reward_problems:  # the defaults below derive from the reward
        binary_problems = list(_binary(filled)) if filled.reward.kind == "binary" else []
        yield from binary_problems or _size(filled)


def _names(design: Design) -> Iterator[str]:
    if not _NAME.fullmatch(design.name):
        yield (
            f"name: {design.name[:80]!r} can't be part of a URL. Use up to "
            f"{limits.MAX_NAME_LENGTH} letters, digits, '-', '_' or '.', starting with a letter "
            "or digit."
        )
    seen = set()
    for arm in design.arms:
        if not arm or arm != arm.strip() or len(arm) > limits.MAX_ARM_LENGTH:
            yield (
                f"arms: {arm[:120]!r} must have 1 to {limits.MAX_ARM_LENGTH} characters and no "
                "space at either end."
            )
        elif any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in arm):
            yield f"arms: {arm!r} holds a control character. Use printable text."
        elif arm.casefold() in seen:
            yield f"arms: {arm!r} is given twice. Names must differ by more than letter case."
        seen.add(arm.casefold())


def _reward(written: Reward, reward: Reward) -> Iterator[str]:
    given = written.model_fields_set
    binary = reward.kind == "binary"
    if binary and "sd" in given:
        yield "reward.sd: a binary reward's spread follows from its mean. Leave it out."
    if not reward.pilot:
        if not binary and "sd" not in given:
            yield "reward.sd: missing. Give the standard deviation that you expect of rewards."
        if "mean" not in given:
            yield "reward.mean: missing. Give the mean reward (or success rate) that you expect."
            return
    if reward.min is not None and reward.max is not None and reward.min >= reward.max:
        yield f"reward.min: {reward.min:g} must be below reward.max, {reward.max:g}."
        return
    if binary:
        if not 0 < reward.mean < 1:
            yield f"reward.mean: a success rate lies strictly between 0 and 1, not {reward.mean:g}."
        if reward.min not in (None, 0) or reward.max not in (None, 1):
            yield "reward.min, reward.max: binary rewards are 0 or 1. Leave the range out."
    elif refusal := reward.refusal(reward.mean):
        yield f"reward.mean: {reward.mean:g} {refusal}."
    if reward.on_timeout is not None and (refusal := reward.refusal(reward.on_timeout)):
        yield f"reward.on_timeout: {reward.on_timeout:g} {refusal}."
    for value in reward.pilot or ():
        if refusal := reward.refusal(value):
            yield f"reward.pilot: {value:g} {refusal}."
            return
    if reward.pilot and max(reward.pilot) - min(reward.pilot) < 1e3 * limits.MIN_SD:
        yield "reward.pilot: all values are equal. Give values that vary, or leave it out."


def _allocation(design: Design) -> Iterator[str]:
    floor, arms = design.policy.floor, len(design.arms)
    if floor != "decaying" and floor >= 1 / arms:
        yield (
            f"policy.floor: {floor:g} leaves nothing to adapt with {arms} arms. Use less than "
            f'{1 / arms:.4g}, or policy.kind = "uniform" for equal allocation.'
        )
    if design.policy.burn_in >= design.batches:
        yield (
            f"policy.burn_in: {design.policy.burn_in} covers all {design.batches} batches. Use "
            'fewer, or policy.kind = "uniform" for equal allocation.'
        )


def _pacing(design: Design) -> Iterator[str]:
    if design.max_pending is not None and design.pacing != "flow":
        yield 'max_pending: it applies to pacing = "flow" only. Set that, or leave it out.'
    if design.reward_timeout is None:
        if design.pacing != "waves":
            yield "reward_timeout: must be a number of seconds. Give one, or leave it out."
        elif design.reward.on_timeout is not None:
            yield "reward.on_timeout: under waves nothing times out by itself. Add reward_timeout."


def _test(design: Design) -> Iterator[str]:
    test = design.test
    if test.null == "replay":
        return
    if test.comparison == "pairwise":
        yield 'test.comparison: "pairwise" needs test.null = "replay". Set that, or leave it out.'
    if test.stop_early:
        yield 'test.stop_early: it needs test.null = "replay". Set that, or leave it out.'


def _binary(design: Design) -> Iterator[str]:
    policy, reward = design.policy, design.reward
    low, high = limits.MIN_BETA_PARAMETER, limits.MAX_BETA_PARAMETER
    if not 0 < policy.prior_mean < 1:
        yield "policy.prior_mean: a success rate lies strictly between 0 and 1."
    elif not all(low <= value <= high for value in policy.beta_prior):
        a, b = policy.beta_prior
        yield (
            f"policy.prior_variance: with policy.prior_mean it gives Beta({a:.3g}, {b:.3g}), and "
            f"both numbers must lie between {low:g} and {high:g}. "
            f"{'Lower' if min(a, b) < low else 'Raise'} it, or leave both out for Beta(1, 1)."
        )
    room = 1 - reward.mean if reward.higher_is_better else reward.mean
    if design.test.effect > room + 1e-12:
        yield (
            f"test.effect: a success rate of {reward.mean:g} can't improve by "
            f"{design.test.effect:g}. Use at most {room:g}."
        )


def _size(design: Design) -> Iterator[str]:
    if design.participants > limits.MAX_PARTICIPANTS:
        yield (
            f"batches, batch_size: {design.participants:,} participants is over the limit of "
            f"{limits.MAX_PARTICIPANTS:,}. Lower one of them."
        )
        return
    # The smallest p-value is sides / (1 + simulations).
    fewest = math.ceil(min(design.sides / max(design.level, 1e-300), 1e18) - 1 - 1e-9)
    most = int(limits.MAX_WORK / design.work())
    if fewest > limits.MAX_SIMULATIONS:
        yield f"test.alpha: {design.test.alpha:g} is too small to reach by simulation. Raise it."
    elif design.test.simulations < fewest:
        yield (
            f"test.simulations: with {design.test.simulations} no p-value can reach test.alpha. "
            f"Use at least {fewest:,}."
        )
    elif design.test.simulations > most:
        remedy = f"Use at most {most:,}, or" if most >= fewest else "Use"
        yield (
            f"test.simulations: {design.test.simulations:,} simulations of a study of this size "
            f"are over the simulation budget. {remedy} fewer batches or arms."
        )


def _content(design: Design) -> Iterator[str]:
    for arm, content in design.content.items():
        key = f"content.{arm[: limits.MAX_ARM_LENGTH].encode(errors='replace').decode()}"
        if arm not in design.arms:
            yield f"{key}: there is no such arm. Use one of {design.arms}."
        elif problem := next(_unstorable(content, 1), None):
            yield f"{key}: {problem}."
        elif len(json.dumps(content, ensure_ascii=False).encode()) > limits.MAX_CONTENT_BYTES:
            yield f"{key}: over {limits.MAX_CONTENT_BYTES:,} bytes. Link to large material instead."


def _unstorable(value: Any, depth: int) -> Iterator[str]:
    """Content has to survive JSON, TOML and both databases."""
    if isinstance(value, dict | list):
        if depth > limits.MAX_CONTENT_DEPTH:
            yield f"nested more than {limits.MAX_CONTENT_DEPTH} deep. Flatten it"
            return
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _unstorable(item, depth + 1)
    elif isinstance(value, str):
        if re.search("[\x00\ud800-\udfff]", value):
            yield "text holds a NUL or a lone surrogate. Remove it"
    elif not isinstance(value, int | float):
        yield f"{value} is not text, a number, true or false. Put it in quotes"
    elif not -(2**63) <= value < 2**63:
        yield "a number is not finite or has too many digits. Put it in quotes"


def _variables(design: Design) -> Iterator[str]:
    seen: set[str] = set()
    for table, names in (("covariates", design.covariates), ("outcomes", design.outcomes)):
        if len(names) > limits.MAX_VARIABLES:
            yield f"{table}: there are {len(names)}. Use at most {limits.MAX_VARIABLES}."
        for name in names:
            if not _COLUMN.fullmatch(name):
                yield f"{table}: {name[:60]!r} can't name a field. {_COLUMN_REMEDY}"
            elif name.lower() in _TAKEN:
                yield f"{table}.{name}: Armwise has a field of this name. Choose another."
            elif name.lower() in seen:
                yield f"{table}.{name}: another covariate or outcome has this name. Rename one."
            seen.add(name.lower())
    for name, levels in design.covariates.items():
        if levels != "number" and _COLUMN.fullmatch(name):
            yield from _levels(f"covariates.{name}", levels)


def _levels(key: str, levels: list[str]) -> Iterator[str]:
    if not 2 <= len(levels) <= limits.MAX_LEVELS:
        yield f'{key}: list 2 to {limits.MAX_LEVELS} levels, or write "number".'
    elif len({level.casefold() for level in levels}) < len(levels):
        yield f"{key}: a level is given twice. Levels must differ by more than letter case."
    for level in levels:
        fits = 0 < len(level) <= limits.MAX_ARM_LENGTH
        if not (fits and level.isprintable() and level == level.strip()):
            yield (
                f"{key}: {level[:120]!r} must have 1 to {limits.MAX_ARM_LENGTH} printable "
                "characters and no space at either end."
            )


def _page(design: Design, page: Page) -> Iterator[str]:
    """Whatever would keep the hosted page from being shown, or its answers from being stored."""
    question_problems = list(_questions(page))
    yield from question_problems
    if not question_problems:
        yield from _asked_reward(design, page)
        yield from _asked_variables(design, page)
    yield from _arms(design, page)
    yield from _endings(page)
    for word in page.words:
        if word not in WORDS:
            close = difflib.get_close_matches(word, WORDS, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"They are {', '.join(WORDS)}."
            yield f"page.words: {word[:60]!a} is not one of the page's words. {remedy}"


def _questions(page: Page) -> Iterator[str]:
    seen = set()
    for table, questions in (("page.before", page.before), ("page.after", page.after)):
        for number, question in enumerate(questions, 1):
            key = f"{table}[{number}]"
            if not _COLUMN.fullmatch(question.name):
                yield f"{key}.name: {question.name[:60]!a} can't name a column. {_COLUMN_REMEDY}"
            elif question.name.lower() in seen:
                yield f"{key}.name: another question is called {question.name}. Rename one."
            seen.add(question.name.lower())
            if question.reward and questions is page.before:
                yield f"{key}.reward: the reward is measured after assignment. Move the question."
            yield from (f"{key}.{problem}" for problem in question.problems())


def _asked_reward(design: Design, page: Page) -> Iterator[str]:
    if page.question is None and (page.low_label or page.high_label):
        yield "page.low_label, page.high_label: they belong to page.question. Leave them out."
    if all(arm in page.links for arm in design.arms):
        if page.question or page.after:
            yield "page.question, page.after: nobody sees them, as all arms are links. Drop them."
    elif page.question and page.reward_items:
        yield "page.question: questions of page.after give the reward too. Keep one or the other."
    elif page.reward_items:
        yield from _items(design.reward, page.reward_items)
    elif page.question is None:
        yield "page.question: missing. Add it, or give questions of page.after reward = true."
    elif design.reward.kind != "binary":
        yield from _scale(design.reward.min, design.reward.max)


def _items(reward: Reward, items: list[Question]) -> Iterator[str]:
    if reward.kind == "binary":
        if len(items) > 1 or not items[0].is_binary:
            yield (
                "page.after: a binary reward comes from one question, whose answers are worth 0 "
                "and 1. Use a choice with values = [1, 0]."
            )
        return
    low, high = (statistics.mean(item.span[end] for item in items) for end in (0, 1))
    if reward.refusal(low) or reward.refusal(high):
        yield (
            f"reward.min, reward.max: the mean of {', '.join(item.name for item in items)} can be "
            f"anything from {low:g} to {high:g}. Widen the reward's range, or narrow the questions."
        )


def _scale(low: float | None, high: float | None) -> Iterator[str]:
    if low is None or high is None or not (low.is_integer() and high.is_integer()):
        yield (
            "reward.min, reward.max: the hosted page asks for a rating from one to the other. "
            'Give both as whole numbers, or use reward.kind = "binary" for yes or no.'
        )
    elif high - low + 1 > MAX_SCALE_POINTS:
        yield (
            f"reward.min, reward.max: {low:g} to {high:g} is too long a scale for the hosted page. "
            f"Use at most {MAX_SCALE_POINTS} points."
        )


def _asked_variables(design: Design, page: Page) -> Iterator[str]:
    numeric = "Ask for a scale or a number, or give the options values"
    for question in page.before:
        name, levels = question.name, design.covariates.get(question.name)
        if name in design.outcomes:
            yield f"outcomes.{name}: its question comes before assignment. Move it to page.after."
        elif levels == "number":
            if not question.is_numeric:
                yield f"covariates.{name}: it is a number, and its question gives none. {numeric}."
        elif levels and not (question.options and set(question.options) <= set(levels)):
            yield f"covariates.{name}: its question must be a choice among these levels."
    for question in page.after:
        name, kind = question.name, design.outcomes.get(question.name)
        if name in design.covariates:
            yield f"covariates.{name}: its question comes after assignment. Move it to page.before."
        elif kind == "number" and not question.is_numeric:
            yield f"outcomes.{name}: it is a number, and its question gives none. {numeric}."
        elif kind == "binary" and not question.is_binary:
            yield f"outcomes.{name}: it is binary. Ask for it by a choice with values = [1, 0]."
        elif kind == "text" and question.kind in ("scale", "number"):
            yield f'outcomes.{name}: its question gives a number. Declare it as "number".'
    # Under waves a roster may bring the covariates. Otherwise a misspelt name would lose one.
    if page.before and design.pacing != "waves":
        asked = {question.name for question in page.questions}
        for name in design.covariates:
            if name not in asked and _COLUMN.fullmatch(name):
                yield f"covariates.{name}: no question of page.before has this name. Add one."


def _arms(design: Design, page: Page) -> Iterator[str]:
    for arm in page.links:
        if arm not in design.arms:
            yield f"page.links: there is no arm {arm[:120]!a}. Use one of {design.arms}."
    for number, arm in enumerate(design.arms, 1):
        key = f"content.{arm}" if arm.isprintable() else f"content of arm {number}"
        content = design.content.get(arm, {})
        text, image = content.get("text", ""), content.get("image")
        if not isinstance(text, str):
            yield f"{key}.text: must be text in quotes, since the hosted page shows it."
        elif is_image_name(image):
            description = content.get("image_alt")
            if not (isinstance(description, str) and description.strip()):
                yield f"{key}.image_alt: missing. Describe the image for those who can't see it."
        elif image is not None and not is_web_address(image):
            yield f"{key}.image: {ADDRESS_REMEDY} {_OR_UPLOAD}"
        elif not text.strip() and image is None and arm not in page.links:
            yield f"{key}: the hosted page has nothing to show for this arm. Give it text or image."


def _endings(page: Page) -> Iterator[str]:
    if (page.decline_code or page.decline_redirect) and not page.consent:
        yield "page.consent: missing, so there is nothing to decline. Add it."
    codes = [c for c in (page.completion_code, page.decline_code, page.screened_out_code) if c]
    if len(set(codes)) < len(codes):
        yield (
            "page.completion_code, page.decline_code, page.screened_out_code: two are the same, "
            "so nobody could tell who finished. Give each its own."
        )
