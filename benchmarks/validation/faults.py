"""Studies that are not what the analysis assumes, put through the whole of it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analysis.mathematics.inference.conduct import shared_draws
from analysis.mathematics.inference.covariates import Adjustment, adjusted_estimates
from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.inference.study import Study
from analysis.records.log import Log, Variable
from benchmarks.validation.people import Arm, Truth, normal, skewed
from benchmarks.validation.verdicts import Case

Figures = dict[str, float]
_EQUAL = [Arm(), Arm()]
_WAVES = {"batches": 4, "batch_size": 150}


def by_person(part: int, studies: int, batches: bool = True, skew: bool = False) -> Figures:
    """Two groups with means of 2 and 0 and chances of 0.9 and 0.1, and no effect."""
    random, covered = np.random.default_rng([part, batches, skew]), []
    for _ in range(studies):
        first = random.random(2000) < 0.5
        chance = np.where(first, 0.9, 0.1)
        rewards = 2.0 * first + (skewed if skew else normal)(random.standard_normal(2000))
        log = Log(
            ("control", "arm"),
            (random.random(2000) < chance).astype(np.int64),
            rewards,
            status=np.zeros(2000, np.int64),
            batch=np.arange(2000) // 200 if batches else None,
            probabilities=np.column_stack([1 - chance, chance]),
        )
        results = analyze_log(log)
        (effect,) = (one for one in results.effects if one.estimate is not None)
        warned = any(notice.code == "probabilities_vary" for notice in results.warnings)
        covered.append([not effect.low <= 0 <= effect.high, warned])
    return dict(zip(("findings", "warned"), np.mean(covered, axis=0), strict=True))


def villages(part: int, studies: int, size: int = 15, shuffled: bool = False) -> Figures:
    """No effect, and whole groups share an arm. The log doesn't say who is in which."""
    case, found = Case("villages", Truth(_EQUAL, group=size), _WAVES), []
    random = np.random.default_rng(part)
    for log in case.logs(part, studies):
        if shuffled:
            log = replace(log, order=random.permutation(len(log.arm)))
        # The warning leaves no verdict, so only a study without it need be tested.
        warned = any(shared_draws(Study.of(log, case.design)))
        verdict = "inconclusive" if warned else analyze_log(log, case.design).primary[0].verdict
        found.append([verdict != "inconclusive", warned])
    return dict(zip(("findings", "warned"), np.mean(found, axis=0), strict=True))


def false_alarms(part: int, studies: int) -> Figures:
    case = Case("false alarms", Truth(_EQUAL))
    warned = [any(shared_draws(Study.of(x, case.design))) for x in case.logs(part, studies)]
    return {"warned": float(np.mean(warned))}


def forgotten_outlier(part: int, studies: int) -> Figures:
    """How much of an outlier's pull on the adjusted estimate is left without their covariate."""
    case = Case("forgotten", Truth(_EQUAL, covariates=[0.5]), {"batches": 5, "batch_size": 20})
    design, kept = case.design, []

    def estimate(log: Log) -> float:
        return next(adjusted_estimates(Adjustment.of(Study.of(log, design)))).value

    for log in case.logs(part, studies):
        last = np.arange(len(log.arm)) == len(log.arm) - 1  # no batch saw this reward
        extreme = replace(log, reward=log.reward + 20 * design.reward.sd * last)
        blank = Variable(np.where(last, np.nan, log.covariates["x0"].values))
        without, before = estimate(log), estimate(extreme)
        after = estimate(replace(extreme, covariates={"x0": blank}))
        kept.append((after - without) / (before - without))
    return {"pull kept": float(np.median(kept))}


ROWS: dict[str, Callable[[int, int], Figures]] = {
    "probabilities that depend on the person": by_person,
    "the same with skewed rewards": lambda *run: by_person(*run, skew=True),
    "the same in a log without batches": lambda *run: by_person(*run, batches=False),
    "villages of 15 share an arm": villages,
    "the same with the rows shuffled": lambda *run: villages(*run, shuffled=True),
    "couples share an arm": lambda *run: villages(*run, size=2),
    "everyone is drawn separately": false_alarms,
    "an outlier's covariate is erased": forgotten_outlier,
}


def measure(name: str, part: int, studies: int) -> Figures:
    return ROWS[name](part, studies)
