"""The verdicts that a researcher would get, under truths that the design didn't foresee."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.mathematics.inference.anytime import Betting, anytime_test
from analysis.mathematics.inference.assumptions import unequal_spread
from analysis.mathematics.inference.examination import Effort, examine
from analysis.mathematics.inference.pipeline import secondary_tests
from analysis.mathematics.inference.study import Study
from analysis.mathematics.inference.summaries import arm_results, best_arm, missing_rewards
from analysis.mathematics.simulation.world import World
from analysis.records.design import Design, parse_design, recommended, revise
from analysis.records.log import Log
from benchmarks.validation import bets
from benchmarks.validation.live import live_logs
from benchmarks.validation.people import Truth, logs


@dataclass(frozen=True)
class Case:
    """The recommended design in 20 batches of 20, with `changes`. It reports on the first arm."""

    name: str
    truth: Truth | None
    """None: two equal arms, run through the server's own rules."""
    changes: dict[str, Any] = field(default_factory=dict)
    in_tail: int = 3
    """Replays in each rejecting tail. More add power, and no false positives."""

    @property
    def design(self) -> Design:
        arms = len(self.truth.arms) if self.truth else 2
        binary = self.changes.get("reward", {}).get("kind") == "binary"
        design = parse_design(
            {
                "name": "validation",
                "arms": [f"arm{k}" for k in range(arms)],
                "batches": 20,
                "batch_size": 20,
                "reward": self.changes["reward"] if binary else {"mean": 4.6, "sd": 2.0},
                **recommended(arms),
            }
        )
        design = revise(design, **self.changes)
        replays = math.ceil(self.in_tail * design.sides / design.level - 1e-9) - 1
        return revise(design, test={"simulations": replays})

    def logs(self, part: int, studies: int) -> Iterator[Log]:
        random = np.random.default_rng([zlib.crc32(self.name.encode()), part])
        if self.truth is None:
            return live_logs(self.design, World(), random, studies)
        return logs(self.design, self.truth, random, studies)


def measure(case: Case, part: int, studies: int, intervals: bool = False) -> dict[str, np.ndarray]:
    """Figures of each study, from the parts of the analysis that bear on its verdict."""
    design, rows = case.design, []
    for number, log in enumerate(case.logs(part, studies)):
        study = Study.of(log, design)
        assert study.simulable
        rows.append(_figures(case, study, design, f"validation {part} {number}", intervals))
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}


def anytime(case: Case, part: int, studies: int) -> dict[str, np.ndarray]:
    """Each study's anytime verdict at its end, by the product and by the formula written apart."""
    design, made = case.design, list(case.logs(part, studies))
    columns = [
        np.array([getattr(log, x) for log in made]) for x in ("arm", "reward", "probabilities")
    ]
    apart = bets.p_values(design, *columns, arm=1)[:, -1]
    each = (Study.of(log, design) for log in made)
    p = np.array(
        [anytime_test(study, Betting.of(study), study.hypotheses[0]).p_anytime for study in each]
    )
    return {"finding": p <= design.level, "gap": np.abs(p / apart - 1)}


def _figures(
    case: Case, study: Study, design: Design, purpose: str, intervals: bool
) -> dict[str, Any]:
    sd, log = design.reward.sd, study.log
    # Each study has replays of its own, or they would all share one Monte Carlo error.
    effort = Effort(other_tests=False, intervals=intervals, purpose=purpose)
    decision = examine(study, study.hypotheses[:1], effort=effort)[0].decision

    effects = [arm.effect * sd for arm in case.truth.arms] if case.truth else [0, 0]
    effect, arms = effects[1] - effects[0], arm_results(study)
    low = -np.inf if decision.low is None else decision.low
    high = np.inf if decision.high is None else decision.high
    said = "better" if low > 0 else "worse" if high < 0 else "inconclusive"
    figures = {
        "finding": decision.verdict != "inconclusive",
        "planned": bool(decision.reject),
        "bias": np.nan if decision.estimate is None else (decision.estimate - effect) / sd,
        "plain bias": (study.arm_means[1] - study.arm_means[0] - effect) / sd,
        "sample": len(log.arm) / design.participants,
        "on best": np.mean(log.arm == np.argmax(effects)),
        "covers": low <= effect <= high,
        "width": (high - low) / sd,
        "disagrees": said != decision.verdict,
        "inverted": low > high,
        "negative": any((arm.aw_aipw or 0) < 0 for arm in arms),
        "spread warning": any(unequal_spread(study)),
    }
    if len(arms) == 2:
        figures["fragile"] = any(one.fragile for one in missing_rewards(study, arms, [decision]))
    elif (best := best_arm(study, arms, design.test.alpha)) and best.low is not None:
        mean = design.reward.mean + effects[log.arms.index(best.arm)]
        figures["best bias"] = np.nan if best.tied_with else (best.estimate - mean) / sd
        figures["tied"] = bool(best.tied_with)
        figures["leader bias"] = (best.uncorrected - mean) / sd
        figures["best covers"] = best.low <= mean <= best.high
    else:
        figures |= dict.fromkeys(("best bias", "leader bias", "best covers", "tied"), np.nan)
    if log.outcomes:
        (outcome,) = secondary_tests(study, study.hypotheses, design.test.alpha, effort=effort)
        figures["finding"] = outcome.reject
    return figures
