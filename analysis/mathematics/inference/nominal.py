"""The study's own statistics, as far as its log allows, and their textbook tests and intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri, stdtrit

from analysis.mathematics.inference.results import EffectMethod
from analysis.mathematics.inference.study import Study, too_few
from analysis.mathematics.statistics import ESTIMATOR, STATISTICS, aw_aipw, bols
from analysis.mathematics.statistics.form import Terms
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import score, study_totals
from analysis.records.arrays import Floats
from analysis.records.hypothesis import Hypothesis

_NO_BATCHES = (
    "It needs batches, and the log has none. If a column holds them, name it with --batch."
)
PERSONAL = (
    "The probabilities may depend on the person, so the arms may hold different kinds of people."
)
# With five, even the clearest outcome of fair draws has a two-sided p of 2 / 32.
_FEWEST_IN_ALL = 6

VERDICT: EffectMethod = "aw_aipw"
"""The method of the verdict's estimate. A method has the name of the statistic that it inverts."""
_BOLS: EffectMethod = "bols"
_DRAWS = 5_000_000
_FEWEST, _MOST = 4_000, 200_000
# Of each answer, yes and no, in an arm: for a normal interval, and for a score interval or test.
FOR_NORMAL, _FOR_SCORE = 10, 5
# Among fewer rewards, ratings may take just two values by chance.
_FEWEST_CODED = 20
OUTSIDE = (
    "The estimate lies outside the interval, since the two weigh the rewards differently. Rely on "
    "the interval."
)
_EMPTY = (
    "There is no interval, as the test rules out every constant effect. That happens when an "
    "effect changes over time, and now and then by chance."
)


@dataclass(frozen=True, eq=False)
class Observed:
    """One statistic, for each of the study's hypotheses."""

    totals: Terms | None
    scores: Floats
    """(H, sides); −∞ where there is no value."""
    reason: str
    """Why there is none."""

    def defined(self, place: int) -> bool:
        return bool(np.isfinite(self.scores[place, 0]))


def observe(study: Study, name: str, sealed: bool = False) -> Observed:
    """`sealed` scores it as the sealed null was scored."""
    needs, setting = STATISTICS[name].needs, study.sealed_setting if sealed else study.setting
    by_draw = "probabilities" in needs and "batches" not in needs
    batches = study.by_draw if by_draw else study.by_batch
    obstacle = _obstacle(study, needs, by_draw)
    if obstacle or batches is None:
        missing = np.full((len(study.hypotheses), setting.sides), -np.inf)
        return Observed(None, missing, obstacle or _no_probabilities(study))
    totals = study_totals(name, batches, setting)
    return Observed(totals, score(name, totals, setting)[0].T, STATISTICS[name].undefined)


def _obstacle(study: Study, needs: tuple[str, ...], by_draw: bool) -> str | None:
    log, design = study.log, study.design
    if not study.counted.any():
        return "There are no rewards."
    if study.counted.sum() < _FEWEST_IN_ALL:
        return f"It needs at least {_FEWEST_IN_ALL} rewards."
    if "design" in needs and design is None:
        return "It needs the design's prior and effect. Pass --design."
    if "batches" in needs and not study.batches:
        return _NO_BATCHES
    if study.personal and "probabilities" not in needs:
        return PERSONAL
    if "adaptation" in needs:
        if study.probabilities is None:
            return _no_probabilities(study)
        if design is not None and not design.adapts:
            return "Under the uniform policy no batch favours an arm."
        if len(study.probabilities) <= study.setting.first_adaptive:
            return "It needs a batch after the first, and after the burn-in."
    if by_draw and study.row_probabilities is not None:
        if not study.rewards_vary:
            return "All rewards are equal."
        if not study.row_probabilities[np.arange(len(log.arm)), log.arm][study.counted].all():
            return "An assigned arm has a logged probability of 0. Log more decimals."
    return None


def _no_probabilities(study: Study) -> str:
    if study.log.probabilities is not None:
        return "It needs one set of probabilities a batch, and the logged ones vary within batches."
    if study.log.chosen_probability is not None:
        return "It needs every arm's probability, and the log has only the assigned arm's."
    return (
        "It needs the allocation probabilities. Name their column with --probability, or give "
        "batches and a --design from which to recompute them."
    )


@dataclass(frozen=True)
class Estimate:
    """An arm's lead over the control in working units; None for an end that is open."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
    note: str | None = None
    p: float | None = None

    @classmethod
    def around(cls, value: float, reach: float, note: str, p: float | None = None) -> "Estimate":
        return cls(float(value), float(value - reach), float(value + reach), note, p)

    def reported(self, study: Study) -> "Estimate":
        """In reward units, and with a note wherever the three figures are not in order."""
        value, low, high = study.in_reward_units(self.value, self.low, self.high)
        ends, why = (-np.inf if low is None else low, np.inf if high is None else high), None
        if ends[0] > ends[1]:
            low, high, why = None, None, _EMPTY
        elif value is not None and not ends[0] <= value <= ends[1]:
            why = OUTSIDE
        return Estimate(value, low, high, " ".join(filter(None, [why, self.note])) or None, self.p)


@dataclass(frozen=True)
class _YesNo:
    """Some arms, mostly a reference and the arm tested, where every reward is one of two values."""

    counts: Floats
    yeses: Floats
    """(2,) how many had the value that is higher in working units."""
    step: float
    """From no to yes."""

    @classmethod
    def of(cls, study: Study, arms: Sequence[int]) -> "_YesNo | None":
        rewards = study.log.reward[study.counted]
        values = np.array([rewards.min(), rewards.max()])
        if np.isin(values, (0, 1)).all():
            values = np.array([0.0, 1.0])
        elif len(rewards) < _FEWEST_CODED or values[0] == values[1]:
            return None
        if not ((rewards == values[0]) | (rewards == values[1])).all():
            return None
        no, yes = np.sort(study.scale.to_working(values))
        counts, sums, _ = (total[list(arms)] for total in study.arm_totals)
        return cls(counts, np.round((sums - no * counts) / (yes - no)), float(yes - no))

    def reaches(self, level: float) -> tuple[float, float]:
        """How far the interval lies below and above the difference (Newcombe, 1998, method 10).

        Wilson's limits fall short for a rare answer, so there Clopper and Pearson's replace them.
        """
        n, yes, no, z = self.counts, self.yeses, self.counts - self.yeses, -ndtri(level / 2)
        centre = (yes + z * z / 2) / (n + z * z)
        half = z * np.sqrt(yes * no / n + z * z / 4) / (n + z * z)
        exact_low = np.where(yes > 0, betaincinv(np.maximum(yes, 1), no + 1, level / 2), 0)
        exact_high = np.where(no > 0, betaincinv(yes + 1, np.maximum(no, 1), 1 - level / 2), 1)
        rare = np.minimum(yes, no) < _FOR_SCORE
        down = self.step * (yes / n - np.where(rare, exact_low, centre - half))
        up = self.step * (np.where(rare, exact_high, centre + half) - yes / n)
        return float(np.hypot(down[1], up[0])), float(np.hypot(up[1], down[0]))

    def pooling_error(self, counts: Floats) -> float:
        """By what factor a pooled sd understates the error in batches with these (B, 2) counts."""
        shares = self.yeses / self.counts
        variances = shares * (1 - shares)
        if not variances.any():
            return 1.0
        return float(
            np.sqrt(np.mean(counts[:, ::-1] @ variances / (counts @ variances)).clip(min=1))
        )

    def vetted(self, found: Estimate, needed: int) -> Estimate:
        """Without the interval if an answer is too rare, and the p-value if it is so in theory."""
        rarest = min(self.yeses.min(), (self.counts - self.yeses).min())
        if rarest >= needed:
            return found
        share = self.yeses.sum() / self.counts.sum()
        expected = self.counts.min() * min(share, 1 - share)
        note = (
            f"With yes/no rewards its interval holds only if each arm has {needed:,} of each "
            f"answer, and one has {rarest:,.0f}."
        )
        p = found.p if expected >= _FOR_SCORE else None
        return replace(found, low=None, high=None, note=note, p=p)


def bols_reference(batches_by_freedom: Mapping[int, int]) -> Floats:
    """Draws of Σ t(df) / √m. With batches of three the terms are Cauchy, far from normal."""
    random = np.random.default_rng([n for pair in sorted(batches_by_freedom.items()) for n in pair])
    terms = sum(count for freedom, count in batches_by_freedom.items() if freedom > 1)
    total = np.zeros(int(np.clip(_DRAWS / max(terms, 1), _FEWEST, _MOST)))
    for freedom, count in sorted(batches_by_freedom.items()):
        if freedom == 1:  # a mean of Cauchy terms is Cauchy again
            total += count * random.standard_cauchy(len(total))
            continue
        for _ in range(count):
            total += random.standard_t(freedom, len(total))
    total /= np.sqrt(sum(batches_by_freedom.values()))
    return np.concatenate([total, -total])


def estimates(study: Study, every: bool = True) -> list[dict[EffectMethod, Estimate]]:
    """For each hypothesis, the estimates that need no replay: every one, or only the verdict's."""
    weighted = observe(study, ESTIMATOR)
    batched = observe(study, _BOLS) if every else None
    found: list[dict[EffectMethod, Estimate]] = []
    for place, hypothesis in enumerate(study.hypotheses):
        found.append({VERDICT: aw_aipw_estimate(study, weighted, place)})
        if batched and len(hypothesis.arms) == 2:
            found[-1] = {_BOLS: bols_estimate(study, batched, place), **found[-1]}
            found[-1]["difference"] = plain_difference(study, hypothesis)
    return found


def bols_estimate(study: Study, observed: Observed, tested: int) -> Estimate:
    """The δ that makes Σ (d_t − δ) / se_t zero, and those for which it is not extreme."""
    hypothesis = study.hypotheses[tested]
    if observed.totals is None or not observed.defined(tested):
        return Estimate(note=observed.reason)
    z, precision, used = (float(total[0, tested]) for total in observed.totals)
    usable = bols.terms(study.by_batch, study.setting)[2][:, tested] > 0
    freedoms = bols.degrees_of_freedom(study.by_batch, study.setting)[usable, tested].astype(int)
    values, counts = np.unique(freedoms, return_counts=True)
    draws = bols_reference(dict(zip(values.tolist(), counts.tolist(), strict=True)))
    null = Null.of(np.tile(draws[:, None], study.setting.sides))
    reach = float(np.quantile(draws, 1 - hypothesis.level / 2)) * np.sqrt(used) / precision
    if (answers := _YesNo.of(study, hypothesis.pair)) is not None:
        reach *= answers.pooling_error(study.by_batch.counts[usable][:, hypothesis.pair])
    found = Estimate.around(
        z / precision,
        reach,
        f"From the {used:,.0f} of {study.batches:,} batches that BOLS could use.",
        p=float(null.p_values(observed.scores[[tested]])[0]),
    )
    # Each batch is weighted by its own spread, which rare answers tie to its difference.
    needed = max(FOR_NORMAL, _FOR_SCORE * int(used))
    return unless_too_few(study, hypothesis, found, needed)


def aw_aipw_means(study: Study, observed: Observed) -> tuple[Floats, Floats]:
    """(K,) each arm's mean and its standard error; NaN for an arm with under two rewards.

    Large weights can carry a mean beyond every reward, as to a negative rate, so it is cut there.
    """
    unknown = np.full(len(study.log.arms), np.nan)
    if observed.totals is None:
        return unknown, unknown
    with np.errstate(over="ignore", invalid="ignore"):
        means, variances = (part[0] for part in aw_aipw.arm_estimates(observed.totals))
    rewards = study.scale.to_working(study.log.reward[study.counted])
    known = (study.arm_totals[0] > 1) & np.isfinite(means)
    means = means.clip(rewards.min(), rewards.max())
    return np.where(known, means, unknown), np.where(known, np.sqrt(variances), unknown)


def aw_aipw_estimate(study: Study, observed: Observed, tested: int) -> Estimate:
    """The contrast of the AW-AIPW means, with its normal interval."""
    hypothesis = study.hypotheses[tested]
    if observed.totals is None or not observed.defined(tested):
        return Estimate(note=observed.reason)
    difference, error = (x[0, tested] for x in aw_aipw.contrasts(observed.totals, study.setting))
    scores = observed.scores[tested]
    found = Estimate.around(
        difference,
        -ndtri(hypothesis.level / 2) * error,
        "A normal approximation, which runs narrow in small studies.",
        p=min(1.0, len(scores) * float(ndtr(-scores.max()))),
    )
    means = aw_aipw_means(study, observed)[0]
    lead = float(sum(hypothesis.weights[k] * means[k] for k in hypothesis.arms))
    return unless_too_few(study, hypothesis, replace(found, value=None if np.isnan(lead) else lead))


def unless_too_few(
    study: Study, hypothesis: Hypothesis, found: Estimate, needed: int = FOR_NORMAL
) -> Estimate:
    """Without the interval and the p-value where rewards, or a yes or a no, are too few."""
    if why := too_few(study.arm_totals[0], hypothesis):
        return Estimate(found.value, note=why)
    answers = _YesNo.of(study, hypothesis.arms)
    return found if answers is None else answers.vetted(found, needed)


def too_rare(study: Study, arm: int) -> bool:
    """Whether rewards are yes or no, and the arm has too few of either for a normal interval."""
    answers = _YesNo.of(study, [arm])
    if answers is None:
        return False
    return bool(min(answers.yeses[0], answers.counts[0] - answers.yeses[0]) < FOR_NORMAL)


def plain_difference(study: Study, hypothesis: Hypothesis) -> Estimate:
    """The difference in means with Welch's interval, or for yes/no rewards Newcombe's."""
    pair, level = list(hypothesis.pair), hypothesis.level
    counts, _, squares = (total[pair] for total in study.arm_totals)
    if not counts.all():
        return Estimate(note="It needs rewards in both arms.")
    if study.personal:
        return Estimate(note=PERSONAL)
    difference = study.plain_lead(hypothesis)
    if (answers := _YesNo.of(study, pair)) is not None:
        below, above = answers.reaches(level)
        note = "Newcombe's score interval, which holds only if the allocation didn't adapt."
        return Estimate(difference, difference - below, difference + above, note)
    if counts.min() < 2 or not squares.any():
        return Estimate(difference, note="An interval needs rewards that vary within the arms.")
    variances = squares / (counts - 1) / counts
    shares = variances / variances.sum()
    freedom = 1 / (shares**2 / (counts - 1)).sum()
    return Estimate.around(
        difference,
        stdtrit(freedom, 1 - level / 2) * np.sqrt(variances.sum()),
        "Welch's interval, which holds only if the allocation didn't adapt.",
    )
