import numpy as np
import pytest

from analysis.mathematics.statistics.null import Null

# 99 simulated studies: with the observed one, each is a percent.
COUNTS = Null.of(np.repeat([0.0, 1, 2, 3], [60, 28, 9, 2])[:, None])
TOP_HEAVY = Null.of(np.repeat([0.0, 1], [84, 15])[:, None])


def column(*scores):
    return np.array(scores, dtype=float)[:, None]


def test_p_counts_the_observed_study_and_its_ties():
    assert COUNTS.p_values(column(0, 2, 3, 4)) == pytest.approx([1, 0.12, 0.03, 0.01])


def test_values_that_differ_by_rounding_tie():
    null = Null.of(column(0.3, 0.3, 0.1))
    assert null.p_values(column(0.1 + 0.2, 0.3001)) == pytest.approx([0.75, 0.25])


def test_the_coin_spends_what_the_tail_leaves_of_the_level():
    chances = COUNTS.rejection_chance(column(1, 2, 3), 0.05, "coin")
    assert chances == pytest.approx([0, (0.05 - 0.02) / 0.10, 1])


@pytest.mark.parametrize("level", [0.01, 0.05, 0.123])
def test_the_coin_has_exactly_its_level_when_any_study_may_be_the_observed_one(level):
    scores = np.random.default_rng(0).poisson(2, 200).astype(float)
    chances = [
        Null.of(column(*np.delete(scores, at))).rejection_chance(column(score), level, "coin")[0]
        for at, score in enumerate(scores)
    ]
    assert np.mean(chances) == pytest.approx(level)


def test_the_strict_rule_rejects_only_at_or_under_the_level():
    assert COUNTS.rejection_chance(column(2, 3), 0.05, "strict").tolist() == [0, 1]
    assert COUNTS.size(0.05, "strict") == pytest.approx(2 / 99)
    assert TOP_HEAVY.size(0.05, "strict") == 0


def test_the_papers_rule_falls_back_to_the_top_value_and_owns_up_to_its_size():
    assert TOP_HEAVY.rejection_chance(column(0, 1), 0.05, "paper").tolist() == [0, 1]
    assert TOP_HEAVY.size(0.05, "paper") == pytest.approx(15 / 99)
    assert COUNTS.size(0.05, "paper") == COUNTS.size(0.05, "strict")


@pytest.mark.parametrize("rule", ["coin", "paper", "strict"])
def test_a_constant_or_undefined_statistic_never_rejects(rule):
    constant = Null.of(np.zeros((99, 1)))
    assert (constant.rejection_chance(column(0), 0.05, rule), constant.size(0.05, rule)) == (0, 0)
    mostly_undefined = Null.of(column(1, *[-np.inf] * 98))
    assert mostly_undefined.rejection_chance(column(-np.inf), 0.05, rule) == 0


def test_a_two_sided_test_doubles_the_smaller_tail():
    draws = np.arange(1.0, 200)
    null = Null.of(np.column_stack([draws, -draws]))
    observed = np.array([[195.5, -195.5], [5.5, -5.5], [100, -100]])
    assert null.p_values(observed) == pytest.approx([0.05, 0.06, 1])
    assert null.rejection_chance(observed, 0.05, "strict").tolist() == [1, 0, 0]


def test_each_of_two_sides_has_half_the_level():
    null = Null.of(np.outer(np.arange(99.0), [1, -1]))
    assert null.margins(np.array([[100.0, -100]]), 0.1)[0] == pytest.approx([100 - 94, -100 + 4])
    assert null.size(0.1, "strict") == pytest.approx(10 / 99)
