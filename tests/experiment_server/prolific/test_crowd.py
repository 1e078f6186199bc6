"""A whole study, from the draft to the last of 200 participants, on a server in its own process."""

import io
import itertools
import time
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from analysis.records.design import recommended
from tests.experiment_server.harness import eventually
from tests.experiment_server.prolific.stand_in import TOKEN, StandIn
from tests.experiment_server.web.visits import CODE, TEXTS, Visitor, hosted


@pytest.mark.slow
def test_a_crowd_at_the_cap_with_a_tenth_leaving_never_waits_and_the_study_adapts(start_server):
    with StandIn() as prolific:
        server = start_server(**prolific.variables)
        design = recommended(2) | {"batches": 20, "batch_size": 10, "max_pending": 15}
        design["test"] = {**design["test"], "simulations": 200}
        study = server.open_study(**hosted({"link_secret": True}, **design))
        study.post("prolific/draft", minutes=2, payment="0.40").raise_for_status()
        numbers, deadline = itertools.count(1), time.monotonic() + 240

        def take_part(browser, visitor, number):
            task = browser.confirm(visitor.link, step="start")
            assert task.status_code == 200, "kept waiting or turned away"
            [arm] = [arm for arm, text in TEXTS.items() if text in task.text]
            if number % 10 == 0:
                prolific.leave(visitor, "RETURNED" if number % 20 else "TIMED-OUT")
                return
            rating = np.random.default_rng(number).normal(5.5 if arm == "reframe" else 3, 1.5)
            end = browser.submit(task, step="answer", reward=round(np.clip(rating, 0, 7)))
            assert CODE in end.text
            prolific.finish(visitor, CODE)

        def send_people(_):
            with Visitor(server.url) as browser:
                while sum(each.code is not None for each in prolific.visitors) < 200:
                    assert time.monotonic() < deadline
                    if visitor := prolific.accept():
                        take_part(browser, visitor, next(numbers))
                    else:
                        time.sleep(0.02)

        with ThreadPoolExecutor(14) as crowd:  # more than the cap of 10
            list(crowd.map(send_people, range(14)))
        # The last leavers hold the study open until the scheduler's poll finds them.
        eventually(lambda: study.status()["state"] == "closed")
        status, log, both = study.status(), study.log(), study.get("prolific").json()["comparison"]
        bundle = study.get("bundle.zip").content

    assert (status["rewarded"], status["released"], status["assigned"]) == (200, 22, 222)
    assert (status["refused"], status["closed_by"]) == ({}, "plan")
    assert log["p_reframe"].iloc[[0, -1]].tolist() == pytest.approx([0.5, 0.8])
    assert both.pop("submissions") == 222
    assert Counter(person["group"] for person in both.pop("people")) == {"ready": 200, "other": 22}
    assert not any(both.values())
    with zipfile.ZipFile(io.BytesIO(bundle)) as archive:
        assert not any(TOKEN.encode() in archive.read(name) for name in archive.namelist())
    assert TOKEN not in server.output()
