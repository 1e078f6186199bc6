"""Any hypothesis goes through the one examination, and many arms need few replays."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.mathematics.inference import interval, ranking
from analysis.mathematics.inference.examination import Effort, examine
from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.inference.study import Study
from analysis.mathematics.sealing.draws import hash_seed
from analysis.mathematics.sealing.seal import seal
from analysis.mathematics.simulation import chunks
from analysis.mathematics.statistics import STATISTICS
from analysis.mathematics.statistics.null import Null
from analysis.records.hypothesis import Hypothesis
from benchmarks.validation.people import Arm
from tests.analysis.mathematics.inference.test_aw_aipw import by_hand
from tests.analysis.mathematics.inference.test_verdict import advised, run
from tests.analysis.samples import margin

DECIDING = Effort(other_tests=False)


def test_a_contrast_of_three_arms_is_estimated_tested_and_bounded():
    design = advised(3, policy={"kind": "uniform"}, test={"simulations": 999})
    log = run(design, Arm(), Arm(0.4), Arm(1.2))
    either = Hypothesis("either", (-1, 0.5, 0.5), 0.05, 2)
    (found,) = examine(Study.of(log, design), [either], effort=DECIDING)
    scores = by_hand(log, 4.6)[1]
    error = np.sqrt(scores.var(axis=0) @ [1, 0.25, 0.25] / len(scores))
    one = found.decision
    assert (one.arm, one.verdict) == ("either", "better")
    assert one.estimate == pytest.approx(scores.mean(axis=0) @ either.weights)
    # A 2.5% quantile of 999 draws has a standard error of 0.085.
    expected = one.estimate + 1.96 * error * np.array([-1, 1])
    assert (one.low, one.high) == pytest.approx(expected, abs=4 * 0.085 * error)


def test_a_hypothesis_is_about_its_own_rows():
    design = advised(policy={"kind": "uniform"})
    log = run(design, Arm(), Arm())
    odd = np.arange(len(log.arm)) % 2 == 1
    study = Study.of(replace(log, reward=log.reward + 10 * odd * log.arm), design)
    (among_odd,), (among_even,) = (
        examine(study, [replace(design.hypotheses[0], rows=rows)], effort=DECIDING)
        for rows in (odd, ~odd)
    )
    assert among_even.decision.high < 5 < among_odd.decision.low


def test_a_statistic_that_is_added_changes_no_other_designs_fingerprint(monkeypatch):
    before = seal(advised(), hash_seed(b"")).fingerprint
    monkeypatch.setitem(STATISTICS, "new", replace(STATISTICS["lr"], always=False))
    assert seal(advised(), hash_seed(b"")).fingerprint == before


def test_ending_the_replays_early_leaves_a_p_value_exact():
    random, p_values = np.random.default_rng(0), []
    for _ in range(4000):
        scores = np.outer(random.standard_normal(400), [1, -1])
        end = ranking._reaching(scores, 20)
        p_values.append(Null.of(scores[1:end]).p_values(scores[:1])[0])
        assert end is None or p_values[-1] == pytest.approx(min(1, 2 * 20 / end))
    for level in (0.05, 0.2, 0.4):  # of the forms k / 200 and 40 / n, which p can take
        assert np.mean(np.array(p_values) <= level + 1e-9) == pytest.approx(
            level, abs=margin(level, 4000)
        )


@pytest.fixture
def as_if_large(monkeypatch):
    """A study of four arms, on budgets that treat it as one of many."""
    monkeypatch.setattr(ranking, "_FIRST_ROUND", 1)
    monkeypatch.setattr(interval, "_MOST_WORK", 1)
    design = advised(4, batches=3, batch_size=80, test={"simulations": 1999})
    return Study.of(run(design, Arm(), Arm(), Arm(), Arm(2)), design)


def test_an_arm_far_from_a_finding_needs_few_replays_on_any_number_of_cores(
    as_if_large, monkeypatch
):
    study = as_if_large
    found = examine(study, study.hypotheses, effort=DECIDING)
    for one in found:
        ranked = one.ranks["replay"]["aw_aipw"]
        assert ranked.cut_short == (ranked.null.simulations < 1999) == (one.hypothesis.name != "d")
        assert not ranked.cut_short or ranked.p >= 2 * one.hypothesis.level
        assert ("normal approximation" in one.decision.note) == ranked.cut_short
        assert (one.decision.low > 0) == (one.decision.verdict == "better")
    monkeypatch.setattr(chunks, "cores", lambda: 1)
    again = examine(study, study.hypotheses, effort=DECIDING)
    assert [one.decision for one in again] == [one.decision for one in found]


def test_a_finding_too_dear_to_invert_takes_its_interval_from_the_cut_offs(
    as_if_large, monkeypatch
):
    last = as_if_large.hypotheses[-1:]
    (inverted,) = examine(as_if_large, last, effort=DECIDING)
    monkeypatch.setattr(interval, "_WORK_AMONG_MANY", 1)
    (quick,) = examine(as_if_large, last, effort=DECIDING)
    assert "cut-offs" in quick.decision.note
    assert 0 < quick.decision.low < quick.decision.estimate < quick.decision.high
    assert inverted.decision.low < quick.decision.estimate < inverted.decision.high


def test_progress_is_of_the_whole_job_and_never_goes_back():
    design, shown = advised(3), []
    log = replace(run(design, Arm(), Arm(), Arm(1), outcome=True), exclusions={0: "a bot"})
    analyze_log(log, design, progress=lambda step, done: shown.append(done))
    assert shown == sorted(shown)
    assert (shown[0], shown[-1]) == (0, pytest.approx(1))
    assert len(set(shown)) > 8
