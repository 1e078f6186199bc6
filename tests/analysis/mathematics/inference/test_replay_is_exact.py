"""The replay is the server run again, which a rejection rate can only show roughly."""

from types import SimpleNamespace

import numpy as np
import pytest

from analysis.mathematics.inference.nominal import observe
from analysis.mathematics.inference.study import Study
from analysis.mathematics.simulation.replay import Recording
from analysis.mathematics.simulation.scorer import score_batches
from analysis.mathematics.statistics import STATISTICS
from benchmarks.validation import cases


def served(crowd, seed):
    """A study run by the server's rules. `crowd` picks the people, and `seed` their arms."""
    case, people = cases.NO_EFFECT[-1], np.random.default_rng(crowd)
    random = SimpleNamespace(
        bytes=np.random.default_rng([crowd, seed, 1]).bytes,
        **{
            name: getattr(people, name) for name in ("exponential", "lognormal", "normal", "random")
        },
    )
    (log,) = case.logs(random, 1)
    return Study.of(log, case.design)


@pytest.mark.parametrize("crowd", range(3))
def test_one_recording_replays_what_the_server_did_with_other_seeds(crowd):
    first, *others = (served(crowd, seed) for seed in range(6))
    recording = Recording.of(first.design, first.log, first.scale, first.counted)
    arms = np.stack([other.log.arm for other in others], axis=1)
    assert (arms != recording.arms[:, None]).any(axis=0).all()
    offered = []

    def draw(probabilities, n):
        offered.extend([probabilities] * n)
        return arms[len(offered) - n : len(offered)]

    batches = recording.replay(recording.unchanged, draw, len(others))
    scores = score_batches(batches, list(STATISTICS), first.setting)

    for number, other in enumerate(others):
        logged = other.log.probabilities
        np.testing.assert_allclose(np.array(offered)[:, number], logged, rtol=0, atol=1e-12)
        for name in STATISTICS:
            observed = observe(other, name).scores
            np.testing.assert_allclose(scores[name][number].T, observed, rtol=0, atol=1e-9)
