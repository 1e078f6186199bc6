"""Secondary outcomes, by replay: the policy sees the rewards and AW-AIPW scores the outcome."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.mathematics.inference.nominal import FOR_NORMAL, OUTSIDE
from analysis.mathematics.inference.results import Secondary
from analysis.mathematics.inference.study import Study, too_few
from analysis.mathematics.simulation.engine import Played, Tallies
from analysis.mathematics.simulation.replay import Recording, Replays
from analysis.mathematics.simulation.shifts import arm_levels
from analysis.mathematics.statistics.aw_aipw import contrasts
from analysis.mathematics.statistics.form import tally
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import RunningTotals, Scores
from analysis.records.arrays import Floats, Ints
from analysis.records.progress import Progress, silent

_FEWEST, _MOST = 1999, 19_999  # replays
_APPROXIMATE = "Approximate: each arm's effect on the reward is held at its estimate."


def secondary_tests(
    study: Study,
    recording: Recording | None,
    alpha: float,
    progress: Progress = silent,
    purpose: str = "secondary",
) -> tuple[Secondary, ...]:
    log = study.log
    pairs = [(name, arm) for name in log.outcomes for arm in range(1, len(log.arms))]
    replayed = (
        _replay(study, recording, pairs, alpha, progress, purpose) if recording and pairs else {}
    )
    found = []
    for name, arm in pairs:
        known = study.counted & ~np.isnan(log.outcomes[name].values)
        n = int(np.isin(log.arm[known], (0, arm)).sum())
        blank = Secondary(name, log.arms[arm], n, None, None, None, 1 - alpha, None, None, False)
        if replayed and (why := too_few(np.bincount(log.arm[known], minlength=arm + 1), arm)):
            found.append(replace(blank, note=why))
        elif replayed:
            values = log.outcomes[name].values[known]
            yes_no = np.isin(values, (0, 1)).all()
            tested = _tested(blank, replayed[f"{name} {arm}"][0], alpha, 1.0 if yes_no else np.inf)
            found.append(_unless_rare(tested, values, log.arm[known], arm) if yes_no else tested)
        else:
            found.append(replace(blank, note="It needs the batches and the design."))
    corrected = iter(holm([one.p for one in found if one.p is not None]))
    return tuple(
        one if one.p is None else replace(one, p_holm=(p := next(corrected)), reject=p <= alpha)
        for one in found
    )


def holm(p_values: list[float]) -> list[float]:
    """Holm's step-down correction, in the order given."""
    order = np.argsort(p_values)
    stepped = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    return [float(p) for p in np.maximum.accumulate(stepped).clip(max=1)[order.argsort()]]


def _tested(blank: Secondary, replayed: Floats, alpha: float, limit: float) -> Secondary:
    """From the (1 + replays, 2) differences and standard errors, the study's own first."""
    (estimate, error), z = replayed[0], replayed[:, 0] / replayed[:, 1]
    if not np.isfinite(z[0]):
        return replace(blank, note="It needs values in both arms, and values that vary.")
    scores = np.where(np.isfinite(z[:, None]), np.outer(z, (1, -1)), -np.inf)
    null = Null.of(scores[1:])
    # The distance past each cut-off, in the outcome's units, is the interval's end.
    ends = (null.margins(scores[:1], alpha)[0] * (error, -error)).clip(-limit, limit)
    low, high = (float(end) if np.isfinite(end) else None for end in ends)
    p, estimate = float(null.p_values(scores[:1])[0]), float(np.clip(estimate, -limit, limit))
    note = _APPROXIMATE if ends[0] <= estimate <= ends[1] else f"{OUTSIDE} {_APPROXIMATE}"
    return replace(blank, estimate=estimate, low=low, high=high, p=p, note=note)


def _unless_rare(tested: Secondary, answers: Floats, arms: Ints, arm: int) -> Secondary:
    """The interval scales with the standard error, which a rare answer makes too small."""
    rarest = min(((arms == k) & (answers == answer)).sum() for k in (0, arm) for answer in (0, 1))
    if tested.p is None or rarest >= FOR_NORMAL:
        return tested
    note = f"{_APPROXIMATE} An interval needs {FOR_NORMAL} of each answer in both arms."
    return replace(tested, low=None, high=None, note=note)


def _replay(
    study: Study,
    recording: Recording,
    pairs: list[tuple[str, int]],
    alpha: float,
    progress: Progress,
    purpose: str,
) -> Scores:
    design, arms = recording.design, len(study.log.arms)
    counted = study.counted[recording.rows]
    values = {}
    for name, arm in pairs:
        outcome = study.log.outcomes[name].values[recording.rows]
        rows = counted & ~np.isnan(outcome)
        counts, sums, _ = tally(recording.arms[rows], outcome[rows], arms)
        # The other arms' own effects come off, as people are redrawn out of them.
        levels = arm_levels(counts[None], sums[None], arm, 0.0, binary=False)
        values[name, arm] = outcome[:, None] - levels[recording.arms]
    setting = replace(study.setting, first_guess=0.0)

    def scorer(batches: Iterator[Played], which: Ints) -> Scores:
        running = {
            pair: (Tallies((len(which), arms)), RunningTotals(["aw_aipw"], setting))
            for pair in pairs
        }
        for played in batches:
            for pair, (tallies, totals) in running.items():
                given = values[pair][played.members]
                totals.add(tallies.rescored(played, np.nan_to_num(given), ~np.isnan(given)))
        with np.errstate(all="ignore"):
            return {
                f"{name} {arm}": np.stack(contrasts(totals.sums["aw_aipw"]), axis=1)[:, :, arm - 1]
                for (name, arm), (_, totals) in running.items()
            }

    # Enough for the smallest p to stay well under alpha after the correction.
    count = min(design.test.simulations, int(np.clip(20 * len(pairs) / alpha, _FEWEST, _MOST)))
    means = study.arm_means
    levels = np.where(np.isnan(means), np.nanmean(means), means)[:, None]
    replays = Replays(recording, count, purpose)
    return replays.score(levels, scorer, "Testing the secondary outcomes", progress)
