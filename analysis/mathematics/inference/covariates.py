"""Taking out of the rewards what was known before assignment, by least squares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from analysis.mathematics.inference.nominal import PERSONAL, Estimate, observe, unless_too_few
from analysis.mathematics.inference.results import Balance
from analysis.mathematics.inference.study import Study
from analysis.mathematics.statistics import ESTIMATOR
from analysis.mathematics.statistics.aw_aipw import contrasts
from analysis.records.arrays import Bools, Floats
from analysis.records.log import Log, Variable

_MOST_CELLS = 2e8
_RANK = 1e-9
_FEWEST_PER_COLUMN = 3  # rewards
# A column that marks one person would fit them exactly, and so drop them from the test.
_FEWEST_MARKED = 5


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The covariates of a study, as columns that are orthonormal over its counted rows."""

    study: Study
    basis: Floats
    """(N, columns)."""
    names: tuple[str, ...]
    """Of the covariates that have a column."""

    @classmethod
    def of(cls, study: Study) -> "Adjustment | None":
        """None where there are no covariates that vary, or too many for the rewards."""
        log, counted = study.log, study.counted
        width = sum(1 + len(x.levels or "1") for x in log.covariates.values())
        if not (width and counted.any()) or width * len(counted) > _MOST_CELLS:
            return None
        found = {name: list(_columns(x, counted)) for name, x in log.covariates.items()}
        if not any(found.values()):
            return None
        columns = np.column_stack([column for some in found.values() for column in some])
        columns -= columns[counted].mean(axis=0)
        columns /= np.abs(columns[counted]).max(axis=0)
        _, lengths, directions = np.linalg.svd(columns[counted], full_matrices=False)
        kept = lengths > _RANK * lengths[0]
        if counted.sum() < _FEWEST_PER_COLUMN * (kept.sum() + len(log.arms)):
            return None
        names = tuple(name for name, some in found.items() if some)
        return cls(study, columns @ (directions[kept].T / lengths[kept]), names)

    def slopes(self, levels: Floats) -> Floats:
        """(columns, R) of the rewards less each of (K, R) levels, pooled and blind to the arm."""
        rewards, arms = self._projected()
        return rewards[:, None] - arms @ levels

    def fit(self) -> tuple[Study, Floats]:
        """The study with adjusted rewards, and how much less certain that leaves each contrast.

        The slopes are fitted within arms, so that no part of an effect is taken for theirs.
        """
        study, (rewards, arms) = self.study, self._projected()
        counts, sums, _ = study.arm_totals
        means = arms / np.maximum(counts, 1)
        within = np.linalg.pinv(np.eye(len(arms)) - means @ arms.T, _RANK, hermitian=True)
        fitted = self.basis @ (within @ (rewards - means @ sums))
        log = replace(study.log, reward=study.log.reward - study.scale.sign * fitted)
        weights = np.reshape([one.weights for one in study.hypotheses], (-1, len(counts))).T
        gaps = means @ weights
        imbalance = (gaps * (within @ gaps)).sum(axis=0) / (
            (1 / np.maximum(counts, 1)) @ weights**2
        )
        freedom = counts.sum() - len(counts)
        return replace(study, log=log), np.sqrt((1 + imbalance) * freedom / (freedom - len(arms)))

    def _projected(self) -> tuple[Floats, Floats]:
        """The (columns,) projections of the rewards, and the (columns, K) of being in each arm."""
        log, rows = self.study.log, self.study.counted
        basis = self.basis[rows]
        arms = np.array([np.bincount(log.arm[rows], x, len(log.arms)) for x in basis.T], float)
        return basis.T @ self.study.scale.to_working(log.reward[rows]), arms


def adjusted_estimates(adjustment: Adjustment) -> Iterator[Estimate]:
    """Each contrast with the covariates held equal: by AW-AIPW if the log allows it."""
    study, widening = adjustment.fit()
    counts, _, squares = study.arm_totals
    if totals := observe(study, ESTIMATOR).totals:
        leads, errors = (part[0] for part in contrasts(totals, study.setting))
        note = "AW-AIPW on the adjusted rewards, with an approximate interval."
    elif study.personal:
        yield from [Estimate(note=PERSONAL)] * len(study.hypotheses)
        return
    else:
        variances = squares / np.maximum(counts * (counts - 1), 1)
        leads = np.array([study.plain_lead(one) for one in study.hypotheses])
        errors = np.sqrt([np.square(one.weights) @ variances for one in study.hypotheses])
        note = "The adjusted difference, which holds only if the allocation didn't adapt."
    # Before adjustment: an arm whose rewards are all alike shows nothing of its spread.
    varied = adjustment.study.arm_totals[2] > 0
    for one, lead, error in zip(study.hypotheses, leads, errors * widening, strict=True):
        if not np.isfinite(lead):
            yield Estimate(note="It needs rewards in both arms.")
        elif not (error > 0 and varied[one.arms].all()):
            yield Estimate(float(lead), note="An interval needs rewards that vary in both arms.")
        else:
            quantile = stdtrit(counts[one.arms].min() - 1, 1 - one.level / 2)
            yield unless_too_few(
                adjustment.study, one, Estimate.around(lead, quantile * error, note)
            )


def balance(log: Log) -> Iterator[Balance]:
    """Over everyone who was assigned."""
    arms = len(log.arms)
    for name, variable in log.covariates.items():
        known = ~np.isnan(variable.values)
        values, arm = variable.values[known], log.arm[known]
        counts = np.bincount(arm, minlength=arms)
        missing = tuple(np.bincount(log.arm[~known], minlength=arms).tolist())
        for number, level in enumerate(variable.levels or [None]):
            sums = np.bincount(arm, values if level is None else values == number, arms)
            means = (float(s / n) if n else None for s, n in zip(sums, counts, strict=True))
            yield Balance(name, level, tuple(means), missing)


def _columns(variable: Variable, counted: Bools) -> Iterator[Floats]:
    """A missing number gets the pooled mean and an indicator, so that nobody is dropped."""
    values, missing = variable.values, np.isnan(variable.values)
    columns = [missing.astype(float)]
    if variable.levels is not None:
        columns += [(values == level).astype(float) for level in range(len(variable.levels))]
        # Thin levels join the commonest. If that kept its column, it would single them out.
        columns.pop(int(np.argmax([column[counted].sum() for column in columns])))
    elif not missing.all():
        columns.append(np.where(missing, values[~missing].mean(), values))
    for column in columns:
        commonest = np.unique(column[counted], return_counts=True)[1].max()
        if counted.sum() - commonest >= _FEWEST_MARKED:
            yield column
