import numpy as np
import pytest

from analysis.mathematics.policies import Scale
from analysis.mathematics.statistics.betting import Bets, Wealth, follow, has_bounds
from benchmarks.validation import bets as apart
from tests.analysis.samples import make_design

RATINGS = {"mean": 2.0, "sd": 1.5, "min": 1, "max": 7}


def test_three_arms_followed_in_pieces_stop_when_the_formula_written_apart_does():
    test = {"two_sided": True, "null": "replay", "stop_early": True}
    design, random = (
        make_design(arms=list("abc"), reward=RATINGS, test=test),
        np.random.default_rng(0),
    )
    chances = np.tile([0.5, 0.2, 0.3], (900, 1))
    arms = random.choice(3, 900, p=chances[0])
    rewards = random.normal(3 - 0.6 * (arms == 2), 1.5).round().clip(1, 7)
    p = np.array(
        [apart.p_values(design, arms[None], rewards[None], chances[None], k)[0] for k in (1, 2)]
    )
    state, stops = [], []
    for rows in np.split(np.arange(900), 180):
        state, stop = follow(design, state, arms[rows], rewards[rows], chances[rows])
        stops.append(stop)
    assert stops == (p[:, 4::5] <= design.level / 2).any(axis=0).tolist()
    assert (stops[0], stops[-1]) == (False, True)
    at_once, _ = follow(design, [], arms, rewards, chances)
    for found in (state, at_once):
        peaks = np.reshape(found[-4:], (2, 2)).max(axis=0)
        assert np.minimum(1, 2 * np.exp(-peaks)) == pytest.approx(p[:, -1])


@pytest.mark.parametrize("shift", [-2.0, 0.0, 2.0])
@pytest.mark.parametrize("mean", [2.0, 6.0])
def test_a_bet_on_the_true_shift_is_fair_however_skewed_the_arms(shift, mean):
    """One arm is all at the ends of the scale, and the other is all at 4."""
    design = make_design(reward={**RATINGS, "mean": mean}, test={"two_sided": True, "effect": 3})
    scale, top = Scale.of(design), (4 + shift - 1) / 6
    fates = np.array([[4, 1 - shift, 7 - shift]]), np.array([[False, True, True]])
    wealth = Wealth.start(2, 3).after(
        Bets.of(design, scale).shifted(np.full(3, shift)),
        scale.to_working(fates[0]),
        fates[1],
        np.ones((1, 3), bool),
        np.full((1, 3), 0.3),
    )
    assert np.exp(wealth.logs) @ [0.7, 0.3 * (1 - top), 0.3 * top] == pytest.approx(np.ones((2, 3)))
    assert np.exp(wealth.logs).min().round(12) >= 0.1


def test_a_far_shift_is_bet_on_as_an_effect_of_half_its_size():
    bets = Bets.of(design := make_design(), Scale.of(design))
    assert bets.shifted(np.array([0, -8.0])).effect == pytest.approx([0.6, 4])


@pytest.mark.parametrize(("high", "close"), [(130, True), (131, False)])
def test_bounds_count_up_to_twenty_sds_apart(high, close):
    design = make_design(reward={"mean": 110, "sd": 1.5, "min": 100, "max": high})
    assert has_bounds(design) == close
    assert (Bets.of(design, Scale.of(design)).bounds is not None) == close
