"""A study stops, and is verified, by the rule that it was sealed with."""

from dataclasses import replace

import pytest

import analysis
from analysis.mathematics.sealing.seal import seal
from tests.analysis.files.bundles.studies import altered
from tests.experiment_server import harness
from tests.experiment_server.studies.test_ending import STOPS, answer_clearly, bundle_of

# Bounds far from the rewards make a capped stake small, so that the two rules stop far apart.
WIDE = {**STOPS, "reward": {"mean": 4.6, "sd": 2.0, "min": -15, "max": 24}}


def test_an_older_seal_stops_by_the_uncapped_bet_and_is_judged_by_the_capped_one(
    bare_server, clock, monkeypatch
):
    monkeypatch.setattr(harness, "seal", lambda *given: replace(seal(*given), format=2))
    design = harness.small_design(**WIDE)
    key = harness.add_study(bare_server.store, design, seed=bytes(32))
    study = harness.Study(bare_server, design["name"], key)
    bare_server.store.writer.apply(
        study.name, lambda ledger, now: setattr(ledger.study.stopping, "legacy_seal", True)
    ).result()
    answer_clearly(study, clock)
    assert study.status()["closed_by"] == "rule"

    bundle = bundle_of(study)
    assert analysis.verify(bundle).ok
    (decision,) = analysis.analyze(bundle).primary
    assert decision.basis == "anytime"
    assert decision.p_verdict > decision.level / 2

    as_new = altered(bundle, "seal.json", lambda text: text.replace(b'"format": 2', b'"format": 3'))
    with pytest.raises(analysis.ArmwiseError, match="never meets that rule"):
        analysis.analyze(as_new)
