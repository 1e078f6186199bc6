"""`armwise demo`, as a newcomer runs it."""

import os
import re
import signal
import subprocess
import sys

import httpx
import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.mathematics.planning.budget import Budget, Replaying
from analysis.mathematics.planning.rejections import better_arms, measure
from analysis.mathematics.sealing.preflight import check_design
from analysis.mathematics.simulation.world import World
from analysis.presentation.layout.text import to_text
from analysis.presentation.report.summary import headline
from experiment_server.cli.demo import FREQUENCIES, demo_design
from experiment_server.client import Client


@pytest.mark.slow
@pytest.mark.posix
def test_the_demo_leaves_its_files_then_serves_until_ctrl_c(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit('the wrong analysis')")
    (tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "experiment_server.cli", "demo", "--out", "out", "--serve"],
        cwd=tmp_path,
        env={
            **os.environ,
            "ARMWISE_DB": str(tmp_path / "real.db"),
            "TMPDIR": str(tmp_path / "scratch"),
        },
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as demo:
        try:
            printed = ""
            while "Study key" not in printed and (line := demo.stdout.readline()):
                printed += line
            assert "Study key" in printed, printed
            facts = dict(re.findall(r"^(Take part|Admin token|Fingerprint) +(\S+)", printed, re.M))
            url = facts["Take part"].partition("/p/")[0]
            assert httpx.get(facts["Take part"], trust_env=False).status_code == 200
            with Client(url, facts["Admin token"]) as admin:
                assert [study["state"] for study in admin.studies()] == ["open", "closed"]
        finally:
            demo.send_signal(signal.SIGINT)
        assert (demo.stdout.read(), demo.wait()) == ("", 0)

    words = " ".join(printed.split())
    assert "The crowd is simulated" in words
    assert "nina-DL/MultinomialTS" in words
    out = tmp_path / "out"
    # A run may miss the effect, so whatever was found must be what is printed.
    results = analysis.analyze(out / "bundle.zip")
    assert " ".join(to_text(headline(results)).split()) in words
    assert re.search("AP-test .* BOLS .* AW-AIPW .* True effect", words)
    estimate = f"{results.primary[0].estimate:.2f}"
    assert f"True effect 0.73 in the simulated crowd; this study's estimate is {estimate}" in words
    assert estimate in (out / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(out / "log.csv").groupby("batch").reward.count().tolist() == [20] * 19
    assert analysis.verify(out / "bundle.zip", facts["Fingerprint"]).ok
    assert sorted(os.listdir(tmp_path)) == ["analysis.py", "out", "scratch"]
    assert not os.listdir(tmp_path / "scratch")


def test_the_demo_has_95_percent_power_for_its_crowds_effect_and_no_warning():
    design = demo_design(paper=False)
    assert design.test.effect == pytest.approx(331 / 57 - 264 / 52, abs=0.005)
    assert check_design(design) == ()
    sds = [np.repeat(range(1, 8), counts).std() for counts in FREQUENCIES.values()]
    crowd = better_arms(design, world=World(spread=np.array(sds) / design.reward.sd))
    budget = Budget(4000, 4000, 0)
    (found,) = measure(design, Replaying.of(design, budget, ["aw_aipw"], True), [crowd], budget)
    power = found["aw_aipw", "replay", "each"]
    assert 0.95 - 3.3 * power.se < power < 0.99


def test_the_papers_demo_is_its_field_study():
    design = demo_design(paper=True)
    assert (design.batches, design.batch_size, design.test.statistic) == (50, 3, "ap")


@pytest.mark.parametrize("name", ["log.csv", "bundle.zip", "report.html"])
def test_the_demo_never_replaces_a_real_studys_files(armwise, tmp_path, name):
    (tmp_path / name).write_text("precious")
    assert "isn't from the demo" in armwise("demo", "--out", ".").err
    assert (tmp_path / name).read_text() == "precious"
