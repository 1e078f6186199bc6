"""The null distributions against which a study is tested: sealed, or simulated, and replayed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.mathematics.inference.covariates import Adjustment
from analysis.mathematics.inference.scoring import ADJUSTED, Ranked, Scoring
from analysis.mathematics.inference.study import Study
from analysis.mathematics.sealing.seal import Seal
from analysis.mathematics.simulation.replay import Recording, Replays
from analysis.mathematics.simulation.schedule import Schedule
from analysis.mathematics.simulation.studies import simulate_null
from analysis.mathematics.simulation.world import World
from analysis.mathematics.statistics import STATISTICS
from analysis.mathematics.statistics.null import Null
from analysis.records.design import Design
from analysis.records.progress import Progress, silent

# In the units of Design.work. A long study gets fewer draws, and its p-values stay valid.
# A pairwise study is replayed once for each arm, so it spends less on each null.
_SIMULATION_WORK = {"global": 2e9, "pairwise": 2e8}
_REPLAY_WORK = 3e8
_FEWEST_IN_TAIL = {"global": 50, "pairwise": 25}


@dataclass(frozen=True, eq=False)
class Nulls:
    """For each kind of null and each statistic, one table for each tested arm."""

    tables: Mapping[str, Mapping[str, Sequence[Null]]] = field(default_factory=dict)
    sealed_in_advance: bool = False
    adjusted: Sequence[Ranked] = ()
    """The primary test of each arm, where it is adjusted for covariates."""

    def get(self, kind: str, statistic: str, tested: int) -> Null | None:
        by_arm = self.tables.get(kind, {}).get(statistic)
        return by_arm[tested] if by_arm else None

    def draws(self, kind: str) -> int | None:
        by_statistic = self.tables.get(kind, {}).values()
        return next((by_arm[0].simulations for by_arm in by_statistic), None)


def find_nulls(
    study: Study,
    recording: Recording,
    adjustment: Adjustment | None,
    seal: Seal | None,
    progress: Progress,
) -> Nulls:
    """The sealed tables serve only the study that was planned; any other is simulated as it ran."""
    design = recording.design
    work = design.work(len(recording.rewards), study.batches)
    sealed = seal is not None and study.as_planned
    simulated = seal.nulls if seal and sealed else _simulate(study, recording, progress)
    passes = len(design.arms) - 1 if is_pairwise(design) else 1
    replays = Replays(recording, _affordable(design, _REPLAY_WORK / work / passes), "replay")
    names = [*STATISTICS, *([ADJUSTED] if adjustment and is_adjusted(design) else [])]
    replayed = replay_tests(study, replays, names, adjustment, progress)
    adjusted = replayed.pop(ADJUSTED, ())
    tables = {
        "sealed": {name: [null] * (len(design.arms) - 1) for name, null in simulated.items()},
        "replay": {name: [one.null for one in by_arm] for name, by_arm in replayed.items()},
    }
    return Nulls(tables, sealed, adjusted)


def _simulate(study: Study, recording: Recording, progress: Progress) -> dict[str, Null]:
    design, log, schedule = recording.design, study.log, recording.schedule
    if study.legacy:  # such a null leaves out the silent
        answered = recording.rows[log.rewarded[recording.rows]]
        schedule = Schedule.logged(log, answered, study.counted)
    work = design.work(schedule.participants, study.batches)
    simulations = _affordable(design, _SIMULATION_WORK[design.test.comparison] / work)
    return simulate_null(
        design,
        simulations,
        world=World(schedule=None if study.as_planned else schedule),
        abridged=simulations < design.test.simulations,
        legacy=study.legacy,
        progress=progress,
    )


def replay_tests(
    study: Study,
    replays: Replays,
    names: Sequence[str],
    adjustment: Adjustment | None = None,
    progress: Progress = silent,
) -> dict[str, list[Ranked]]:
    """Each named test of no effect, for each arm: against the control alone if pairwise."""
    recording, arms = replays.recording, range(1, len(study.log.arms))
    if not is_pairwise(recording.design):
        scoring = Scoring(study, recording, arms, names, adjustment)
        found = scoring.run(replays, None, "Replaying the study", progress)
        return {name: by_shift[0] for name, by_shift in found.items()}
    by_arm = [
        Scoring(study, recording, [arm], names, adjustment).run(
            replays, np.zeros(1), f"Replaying the study for {study.log.arms[arm]}", progress
        )
        for arm in arms
    ]
    return {name: [found[name][0][0] for found in by_arm] for name in names}


def is_pairwise(design: Design) -> bool:
    """With two arms, comparing the pair and comparing all arms are the same."""
    return design.test.comparison == "pairwise" and len(design.arms) > 2


def is_adjusted(design: Design) -> bool:
    """Whether the primary test can use covariates."""
    return design.test.null == "replay" and STATISTICS[design.test.statistic].of_means


def _affordable(design: Design, draws: float) -> int:
    fewest = math.ceil(_FEWEST_IN_TAIL[design.test.comparison] * design.sides / design.level)
    return min(design.test.simulations, max(fewest, int(draws)))
