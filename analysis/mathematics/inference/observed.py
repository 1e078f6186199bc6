"""The statistics of the study itself: as many as its log allows, and why not the rest."""

from dataclasses import dataclass

import numpy as np

from analysis.mathematics.inference.study import Study
from analysis.mathematics.statistics import STATISTICS
from analysis.mathematics.statistics.form import Terms
from analysis.mathematics.statistics.totals import score, study_totals
from analysis.records.arrays import Floats

_NO_BATCHES = (
    "It needs batches, and the log has none. If a column holds them, name it with --batch."
)
PERSONAL = (
    "The probabilities may depend on the person, so the arms may hold different kinds of people."
)
# With five, even the clearest outcome of fair draws has a two-sided p of 2 / 32.
_FEWEST = 6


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
    if study.counted.sum() < _FEWEST:
        return f"It needs at least {_FEWEST} rewards."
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
