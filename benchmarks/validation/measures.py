"""What is measured of a case. `part` picks the random numbers, so that parts can run apart."""

import zlib
from collections.abc import Sequence

import numpy as np

from analysis.mathematics.inference.nominal import observe
from analysis.mathematics.inference.ranking import among_replays
from analysis.mathematics.inference.study import Study
from analysis.mathematics.simulation.studies import simulate_null
from analysis.mathematics.statistics.null import Null, rule_for
from analysis.records.arrays import Floats
from analysis.records.design import revise
from benchmarks.validation.cases import Case


def _random(case: Case, part: int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(case.name.encode()), part])


def rejections(
    case: Case, part: int, studies: int, names: Sequence[str], replays: int, simulations: int
) -> Floats:
    """(studies, 2, statistics) the chance that the sealed and the replay test reject for any arm.

    It is 0 or 1 except where the coin decides.
    """
    design = case.design
    sealed = simulate_null(design, simulations, names)

    def any_arm(study: Study, name: str, nulls: Sequence[Null]) -> float:
        scores, rule = observe(study, name).scores, rule_for(design, name)
        chances = [
            null.rejection_chance(scores[[arm]], design.level, rule)[0]
            for arm, null in enumerate(nulls)
        ]
        return float(1 - np.prod(1 - np.array(chances)))

    rows = []
    for number, log in enumerate(case.logs(_random(case, part), studies)):
        study = Study.of(log, revise(design, test={"simulations": replays}))
        assert study.simulable
        found = among_replays(study, names, purpose=f"validation {part} {number}")
        replayed = {name: [ranks[name].null for ranks in found] for name in names}
        rows.append(
            [
                [any_arm(study, name, [sealed[name]] * len(replayed[name])) for name in names],
                [any_arm(study, name, replayed[name]) for name in names],
            ]
        )
    return np.array(rows)
