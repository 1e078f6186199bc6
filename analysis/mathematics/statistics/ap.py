"""The Allocation Probability statistic (Eq. 5): how many batches favoured the arm."""

import numpy as np

from analysis.mathematics.statistics import ap_final
from analysis.mathematics.statistics.form import Batch, Setting, Statistic, Terms
from analysis.records.arrays import Floats
from analysis.records.design import Design

_TIE = 1e-9


def _terms(batch: Batch, setting: Setting, carried: Floats | None) -> Terms:
    """1{π_t,k > 1/K} in the adaptive batches; for a two-sided test also 1{π_t,k < 1/K}."""
    probabilities, equal = batch.probabilities[:, setting.arms], 1 / batch.probabilities.shape[1]
    margin = np.where(batch.index >= setting.first_adaptive, _TIE, np.inf)
    terms = [(probabilities > equal + margin).astype(float)]
    if setting.sides == 2:
        terms.append((probabilities < equal - margin).astype(float))
    return [*terms, batch.counts, batch.sums] if setting.evidence else terms


def _score(totals: Terms, setting: Setting, direction: int) -> Floats:
    """Under the evidence rule, the final probability adds under ½ either way to rank ties."""
    count = totals[0 if direction == 1 else 1]
    if not setting.evidence:
        return count
    evidence = np.arcsinh(np.nan_to_num(ap_final.log_odds(totals[-2:], setting, direction)))
    return np.asarray(count + evidence / (2 + 2 * np.abs(evidence)))


def _sentence(design: Design) -> str:
    share = "one half" if len(design.arms) == 2 else f"1/{len(design.arms)}"
    return (
        "The Allocation Probability (AP) statistic counts the adaptive batches in which the "
        f"arm's probability is above {share}."
    )


STATISTIC = Statistic(
    "AP",
    _sentence,
    _terms,
    _score,
    "It needs a batch after the first.",
    display=lambda score: float(np.round(score)) + 0.0,
    discrete=True,
    needs=("batches", "probabilities", "adaptation"),
    references=("deliu2021",),
    always=True,
    headline=("AP-test", "Batches that favoured the arm"),
)
