import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from analysis.mathematics.inference.nominal import observe
from analysis.mathematics.inference.ranking import Scoring, ranks
from analysis.mathematics.inference.study import Study
from analysis.mathematics.simulation.replay import Replays
from analysis.records.log import NEVER
from tests.analysis.samples import make_design, make_log, margin, worked_log

REPLAYS = 200_000
DESIGN = make_design(batches=4)


def replay_p(study, name):
    found = Scoring(study, study.hypotheses, [name]).run(
        Replays(study.recording, REPLAYS, "replay"), None
    )
    ranked = ranks(found, 0, 0)[name]
    assert ranked.observed == pytest.approx(observe(study, name).scores[0])
    return ranked.null.p_values(ranked.observed[None])[0]


@pytest.mark.parametrize(
    ("name", "exact"),
    [("ap", 0.299217), ("ap_final", 0.035642), ("lr", 0.054324), ("aw_aipw", 0.133414)],
)
def test_replay_agrees_with_the_enumeration_of_the_worked_log(name, exact):
    found = replay_p(Study.of(worked_log(), DESIGN), name)
    assert found == pytest.approx(exact, abs=margin(exact, REPLAYS))


def test_evidence_breaks_the_ties_of_ap_in_the_worked_log():
    study = Study.of(worked_log(), make_design(batches=4, test={"rule": "evidence"}))
    assert replay_p(study, "ap") == pytest.approx(0.034409, abs=margin(0.034409, REPLAYS))


def enumerated_p(log, counted):
    """The replay p-value of lr, from every possible assignment and its probability."""
    rewards = log.reward

    def lr(arms):
        control, treated = (rewards[counted & (arms == k)] for k in (0, 1))
        if not len(control) * len(treated):
            return 0
        weight = len(control) * len(treated) / counted.sum()
        return weight * (treated.mean() - control.mean() - 0.3)

    def chance(arms, batch):
        seen = [rewards[(log.used_from <= batch) & (arms == k)] for k in (0, 1)]
        variances = [1 / (0.1 + len(values) / 4) for values in seen]
        means = [v * (0.46 + values.sum() / 4) for v, values in zip(variances, seen, strict=True)]
        treated = norm.cdf((means[1] - means[0]) / math.sqrt(sum(variances)))
        return np.where(arms[log.batch == batch] == 1, treated, 1 - treated).prod()

    assignments = map(np.array, itertools.product((0, 1), repeat=len(rewards)))
    extreme = [arms for arms in assignments if lr(arms) >= lr(log.arm) - 1e-9]
    return sum(math.prod(chance(arms, batch) for batch in range(4)) for arms in extreme)


UNEVEN = make_log(
    [0, 1, 1, 0, 1, 1, 0, 1, 1, 0],
    [1, 7, 5, 6, np.nan, 7, 2, 3, 6, 4],
    batch=np.array([0, 0, 0, 1, 1, 1, 2, 3, 3, 3]),
    used_from=np.array([1, 3, NEVER, 2, NEVER, 3, 3, NEVER, NEVER, NEVER]),
)


def test_replay_holds_lag_and_dropout_fixed():
    exact = enumerated_p(UNEVEN, UNEVEN.rewarded)
    found = replay_p(Study.of(UNEVEN, DESIGN), "lr")
    assert found == pytest.approx(exact, abs=margin(exact, REPLAYS))


def test_an_excluded_participant_leaves_the_statistic_and_stays_in_the_policy():
    study = Study.of(replace(UNEVEN, exclusions={0: "bot"}), DESIGN).over(
        np.arange(len(UNEVEN.arm)) != 0
    )
    exact = enumerated_p(UNEVEN, UNEVEN.rewarded & (np.arange(10) > 0))
    assert replay_p(study, "lr") == pytest.approx(exact, abs=margin(exact, REPLAYS))
