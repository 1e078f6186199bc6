"""Intervals for yes/no rewards hold in small and one-sided arms, or are not given."""

import numpy as np
import pytest
from scipy.stats import binom

from analysis import analyze
from analysis.mathematics.inference import nominal
from analysis.mathematics.inference.nominal import observe
from analysis.mathematics.inference.study import Study
from analysis.records.log import Log


def study(yeses, sizes, values=(0, 1)):
    """Two arms in one batch."""
    yes = np.concatenate([np.arange(n) < x for x, n in zip(yeses, sizes, strict=True)])
    arm = np.repeat([0, 1], sizes)
    reward = np.array(values, float)[yes.astype(int)]
    return Study.of(Log(("a", "b"), arm, reward, np.zeros_like(arm), np.zeros_like(arm)), None)


def interval(*shape):
    counted = study(*shape)
    found = nominal.plain_difference(counted, counted.hypotheses[0])
    return found.low, found.high


def test_newcombes_published_example_is_reproduced_however_the_answers_are_coded():
    # Newcombe (1998), table II: 56/70 against 48/80.
    assert interval([48, 56], [80, 70]) == pytest.approx((0.0524, 0.3339), abs=5e-5)
    assert interval([48, 56], [80, 70], (100, 0)) == pytest.approx((-33.39, -5.24), abs=5e-3)


def test_arms_without_a_yes_reach_as_far_as_the_exact_limit():
    assert interval([0, 0], [10, 20]) == pytest.approx((0.025**0.1 - 1, 1 - 0.025**0.05))


@pytest.mark.parametrize("chances", [(0.008, 0.008), (0.05, 0.3), (0.5, 0.97)])
def test_the_plain_interval_covers_in_a_small_arm(chances):
    sizes, covered = (1000, 20), 0.0
    likely = [
        np.flatnonzero(binom.pmf(range(n + 1), n, p) > 5e-4)
        for n, p in zip(sizes, chances, strict=True)
    ]
    for yeses in ((x, y) for x in likely[0] for y in likely[1]):
        low, high = interval(yeses, sizes)
        covered += binom.pmf(yeses, sizes, chances).prod() * (low <= np.diff(chances)[0] <= high)
    assert covered > 0.94


def test_no_clicks_in_twenty_is_no_finding_by_any_method():
    rows = ["0,control,1"] * 8 + ["0,control,0"] * 992 + ["0,new,0"] * 20
    data = "batch,arm,click,p_new\n" + "".join(f"{row},0.02\n" for row in rows)
    results = analyze(data.encode())
    effects = {effect.method: effect for effect in results.effects}
    assert effects["difference"].low < 0 < effects["difference"].high
    for method in ("bols", "aw_aipw"):
        assert (effects[method].low, effects[method].high) == (None, None)
        assert effects[method].estimate < 0
        assert "10 of each answer, and one has 0" in effects[method].note
    assert {test.p_nominal for test in results.tests} == {None}


def test_bols_does_not_pool_away_the_spread_of_a_small_arm():
    unequal = study([90, 50], [900, 100])
    found = nominal.bols_estimate(unequal, observe(unequal, "bols"), 0)
    reach = 1.96 * (0.1 * 0.9 / 900 + 0.5 * 0.5 / 100) ** 0.5
    assert found.high - found.value == pytest.approx(reach, rel=0.02)
