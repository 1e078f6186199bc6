"""Warnings of how a study was run: to its end, by its policy, with nobody driven away?

A check fires only when a departure is both beyond chance and large enough to matter, so that a
study that went as designed seldom gets any. Each says what it means for the conclusion.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, logsumexp
from scipy.stats import fisher_exact

from analysis.mathematics.inference.results import Results
from analysis.mathematics.inference.study import Study
from analysis.mathematics.policies.allocation import batch_numbers
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.errors import Notice
from analysis.records.log import STATUSES, Log

CHANCE = 0.004
"""How often each check may fire by chance alone."""
_FULL_ENOUGH = 0.9  # of the planned sample: waves are only about the size of a batch

_STILL_RUNNING = Notice(
    "study_open",
    "The study had not closed when these data were taken, so this is an interim look. Only "
    "the anytime p-value holds here, and at the end too if this look sways when the study stops.",
)
_NEARLY_DONE = Notice(
    "study_open",
    "The study had its planned sample when these data were taken, but had not closed. Rewards on "
    "their way may still change the figures, so report those of the closed study.",
)

_SHARING = np.array([0.02, 0.1, 0.3, 0.6])  # correlations between the draws of two people


def conduct(study: Study, results: Results) -> Iterator[Notice]:
    if study.contradiction:
        yield study.contradiction
    if study.running:
        yield _STILL_RUNNING if study.short else _NEARLY_DONE
    else:
        yield from _size(study, results)
    yield from _empty(study)
    yield from _personal(study)
    yield from _unequal_dropout(study)
    yield from _arm_counts(study)
    yield from _after_the_fact(study, results)


def _size(study: Study, results: Results) -> Iterator[Notice]:
    design, rewards = study.design, int(study.counted.sum())
    if design is None or study.batches is None or study.as_planned:
        return
    closing, anytime = study.log.closing, any(one.basis == "anytime" for one in results.primary)
    by_rule = anytime and all(one.size is not None for one in results.primary)
    if by_rule:
        return  # as the design allows
    if design.pacing == "waves" and not study.short:
        if len(study.log.arm) < _FULL_ENOUGH * design.participants:
            yield Notice(
                "sample_short",
                f"The waves took {len(study.log.arm):,} of the {design.participants:,} people "
                "planned. That is a deviation from the design, and leaves less power than planned.",
            )
        return
    reached = (
        f"{rewards:,} of the design's {design.participants:,} rewards, in {study.batches:,} of "
        f"its {design.batches:,} batches"
    )
    if study.short:
        meaning = ""
        if anytime:
            meaning = (
                " The other p-values hold only if the choice to stop didn't depend on the results "
                "so far, so the verdict rests on the anytime p-value."
            )
        elif closing and closing.reason and any(one.p is not None for one in results.primary):
            meaning = (
                " The planned test decides, since the reason was declared to have nothing to do "
                "with the results."
            )
        yield Notice(
            "closed_early",
            f"The study stopped short, with {reached}. That is a deviation from the design and "
            f"should be reported as one.{meaning}",
        )
    else:
        how = "the verdict rests on the anytime p-value" if anytime else "it is tested as it ran"
        yield Notice(
            "batches_differ",
            f"The batches differ from the design in number, size or timing. There are {reached}. "
            f"That should be reported as a deviation, and {how}.",
        )


def _empty(study: Study) -> Iterator[Notice]:
    counts = study.arm_totals[0]
    if not counts.any():
        yield Notice("no_rewards", "There are no rewards, so nothing can be tested or estimated.")
        return
    if len(counts) == 1:
        yield Notice(
            "one_arm",
            f"Every row has the arm “{study.log.arms[0]}”, so there is nothing to compare. If "
            "another column holds the arms, name it with --arm.",
        )
    if empty := [f"“{arm}”" for arm, n in zip(study.log.arms, counts, strict=True) if not n]:
        yield Notice(
            "arm_without_rewards",
            f"No reward came from {', '.join(empty)}. A statistic that still has a value there "
            "rests on the prior, and says nothing about how that arm compares.",
        )
    if counts.sum() > 1 and not study.rewards_vary:
        yield Notice(
            "rewards_equal",
            f"Every reward is {study.log.reward[study.counted][0]:.15g}, so the data can't tell "
            "the arms apart, whatever a sealed p-value says. Check what the caller sends.",
        )


def _personal(study: Study) -> Iterator[Notice]:
    if not study.personal:
        return
    where = (
        "within batches"
        if 2 * (study.batches or np.inf) < len(study.log.arm)
        else "from row to row"
    )
    remedy = (
        "AW-AIPW allows for that by weighting everyone equally."
        if study.log.probabilities is not None
        else "AW-AIPW would allow for that, given every arm's probability."
    )
    yield Notice(
        "probabilities_vary",
        f"The probabilities differ {where}, so they may depend on the person. The arms may then "
        f"hold different kinds of people, and their plain means can't be compared. {remedy}",
    )


def settled(log: Log) -> Bools:
    """(N,) who is no longer at work, and so has either given a reward in time or dropped out."""
    pending: Bools = log.status == STATUSES.index("pending")
    return ~pending


def _comparisons(arms: int) -> int:
    return 1 if arms == 2 else arms


def _unequal_dropout(study: Study) -> Iterator[Notice]:
    log = study.log
    lost, total = (
        np.bincount(log.arm[rows], minlength=len(log.arms)).tolist()
        for rows in (settled(log) & ~log.rewarded, settled(log))
    )
    if not sum(lost):
        return
    pairs = [(x, n, sum(lost) - x, sum(total) - n) for x, n in zip(lost, total, strict=True)]
    p_values = [fisher_exact(np.array([[x, n - x], [y, m - y]])).pvalue for x, n, y, m in pairs]
    arm = int(np.argmin(p_values))
    if p_values[arm] * _comparisons(len(lost)) < CHANCE:
        x, n, y, m = pairs[arm]
        others = f"“{study.log.arms[1 - arm]}”" if len(lost) == 2 else "the other arms"
        yield Notice(
            "dropout_differs",
            f"Dropout differs by arm: {x:,} of {n:,} ({x / n:.0%}) gave no reward in "
            f"“{study.log.arms[arm]}”, against {y:,} of {m:,} ({y / m:.0%}) in {others}. Those who "
            "stayed may not be comparable, which can bias every estimate and test here.",
        )


def _arm_counts(study: Study) -> Iterator[Notice]:
    probabilities, log = study.row_probabilities, study.log
    if probabilities is None or not len(log.arm):
        return
    counts, expected = np.bincount(log.arm, minlength=len(log.arms)), probabilities.sum(axis=0)
    gaps = np.maximum(np.abs(counts - expected) - log.rounding * len(log.arm), 0)
    variances = (probabilities * (1 - probabilities)).sum(axis=0)
    # The exponent of Freedman's bound, which unlike a z-score holds for tiny probabilities.
    surprise = gaps**2 / (2 * variances + 2 * gaps / 3 + 1e-12)
    arm = int(surprise.argmax())
    if surprise[arm] > math.log(2 * _comparisons(len(counts)) / CHANCE):
        yield Notice(
            "counts_contradict_probabilities",
            f"“{log.arms[arm]}” was assigned {counts[arm]:,} times where its probabilities lead "
            f"one to expect {expected[arm]:,.1f}. Rows may be missing, or the arms were not drawn "
            "with these probabilities; then no test that uses them can be trusted.",
        )


def _after_the_fact(study: Study, results: Results) -> Iterator[Notice]:
    if not study.simulable:
        return
    if results.provenance.fingerprint is None:
        yield Notice(
            "not_sealed",
            "The null distributions were computed after the fact, not sealed in advance. The "
            "p-values hold only if the design and its primary test were chosen before anyone saw "
            "the data.",
        )
    if study.log.probabilities is None and study.log.chosen_probability is None:
        yield Notice(
            "probabilities_recomputed",
            "The log has no allocation probabilities, so they were recomputed from the design. "
            "The results hold only if that very policy assigned the arms.",
        )


def shared_draws(study: Study) -> Iterator[Notice]:
    """Was each person's arm drawn on its own? Every test here assumes so.

    Each check is a likelihood ratio of a way of sharing draws against independent draws. Their
    mean reaches 1 / c with a chance of at most c, whatever the probabilities.
    """
    if not study.simulable or study.probabilities is None:
        return
    log, order = study.log, study.log.in_order
    batch, arm = batch_numbers(log)[order], log.arm[order]
    counts = np.zeros(study.probabilities.shape)
    np.add.at(counts, (batch, arm), 1)
    follows = np.flatnonzero(batch[1:] == batch[:-1]) + 1
    repeats = arm[follows] == arm[follows - 1]
    expected = study.probabilities[batch[follows], arm[follows - 1]]

    ratios = _lumpy(counts, study.probabilities)
    # A file that was sorted by arm has one run of each in a batch, and its order tells nothing.
    if len(arm) - repeats.sum() > np.count_nonzero(counts):
        ratios = np.concatenate([ratios, _sticky(repeats.astype(np.int64), expected)])
    if logsumexp(ratios) - math.log(len(ratios)) > -math.log(CHANCE):
        yield Notice(
            "arms_in_runs",
            "The arms come in runs or lumps that a separate draw for each person would not give. "
            "Whole groups, such as villages or classes, may have been assigned together, or rows "
            "may be missing. The p-values and intervals are then too small and too narrow. If "
            "groups were assigned, analyse one row for each.",
        )


def _sticky(repeats: Ints, expected: Floats) -> Floats:
    """Log ratios for people who, with some chance, copy the arm of the one before."""
    return np.array([np.log(1 - share + share * repeats / expected).sum() for share in _SHARING])


def _lumpy(counts: Floats, probabilities: Floats) -> Floats:
    """Log ratios for Dirichlet-multinomial counts in each batch, which need no order."""
    weights = (1 / _SHARING - 1)[:, None, None]
    shares, sizes = weights * probabilities, counts.sum(axis=1, keepdims=True)
    cells = gammaln(shares + counts) - gammaln(shares) - counts * np.log(probabilities)
    batches = gammaln(weights) - gammaln(weights + sizes)
    return np.asarray(cells.sum(axis=(1, 2)) + batches.sum(axis=(1, 2)))
