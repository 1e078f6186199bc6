"""What the status warns of and foretells, and what a study has seen."""

import asyncio

import pytest

from experiment_server.studies.pilot import PilotFigures
from tests.analysis.files.bundles.studies import members
from tests.experiment_server.harness import server_thread

PAGE = {"question": "How do you feel?", "completion_code": "DONE"}
CONTENT = {"control": {"text": "Hello"}, "reframe": {"text": "Hi"}}


@pytest.fixture(scope="module")
def plain(tmp_path_factory, clock):
    """Nothing here depends on the kind of database."""
    with server_thread(
        tmp_path_factory.mktemp("db") / "db", clock=clock, scheduler=False
    ) as server:
        yield server


def warned(study):
    return [warning["code"] for warning in study.status()["warnings"]]


@pytest.mark.parametrize(
    ("reward", "rewards", "codes"),
    [
        ({"mean": 4, "sd": 2}, [0, 9, 4, 12, 3, 5, -2, 4, 4, 6], []),
        ({"mean": 4, "sd": 2}, [400], ["reward_scale"]),
        ({"mean": 0, "sd": 1}, [-90, 90], ["reward_scale"]),
        ({"mean": 50, "sd": 10}, [3, 5, 4, 1, 7], ["reward_scale"]),
        ({"mean": 0, "sd": 100}, range(10), ["reward_scale"]),
        ({"mean": 4, "sd": 2}, [5] * 9, []),
        ({"mean": 4, "sd": 2}, [5] * 10, ["same_reward"]),
        ({"kind": "binary", "mean": 0.1}, [0] * 12, []),
        ({"kind": "binary", "mean": 0.1}, [1] * 10, ["same_reward"]),
    ],
)
def test_rewards_that_cannot_be_right_are_warned_of(plain, reward, rewards, codes):
    study = plain.open_study(reward=reward, batch_size=20)
    for number, value in enumerate(rewards):
        study.take_part(f"p{number}", value)
    assert warned(study) == codes


def test_waiting_is_estimated_and_warned_of_while_it_lasts(plain, clock):
    study = plain.open_study()
    study.assign("a")
    clock.now += 40
    study.reward("a", 1)
    study.assign("b")
    clock.now += 10
    assert study.assign("c")["expected_wait"] == 30
    assert warned(study) == []
    for _ in range(3):
        clock.now += 50
        answer = study.assign("c")
    assert answer["expected_wait"] == 1800 - 160  # b has evidently left
    assert warned(study) == ["people_waiting"]
    clock.now += 61
    assert warned(study) == []


@pytest.mark.parametrize(
    ("changes", "participants", "rewards", "words"),
    [
        ({"policy": {"burn_in": 3}}, 5, 5, "burn-in ends"),
        ({"policy": {"burn_in": 3}, "pacing": "flow"}, 6, 0, "burn-in ends"),
        (
            {"policy": {"kind": "uniform"}, "test": {"statistic": "bols", "simulations": 200}},
            9,
            9,
            "closes",
        ),
        ({}, 1, 1, "next updated"),
    ],
)
def test_the_next_update_is_the_first_that_can_change_anything(
    plain, changes, participants, rewards, words
):
    study = plain.open_study(batches=5, **changes)
    study.take_part("a", 7)
    update = study.status()["next_update"]
    assert (update["participants"], update["rewards"]) == (participants, rewards)
    assert words in update["message"]


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ({}, "it will use 1 more reward."),
        ({"burn_in": 2}, "The next has equal probabilities too."),
        ({"kind": "uniform"}, "The next has equal probabilities too."),
    ],
)
def test_the_next_wave_is_said_to_use_the_rewards_only_if_its_stage_adapts(plain, policy, words):
    test = {"statistic": "bols", "simulations": 200}
    study = plain.open_study(pacing="waves", policy=policy, test=test)
    study.take_part("a", 7)
    assert study.status()["next_update"]["message"].endswith(words)


def test_a_study_tells_the_mean_sd_lag_and_dropout_that_it_saw(plain, clock):
    study = plain.open_study(pacing="flow", batch_size=20, reward_timeout=100)
    assert asyncio.run(plain.service.observed(study.name)) == PilotFigures(None, None, None, None)
    for number in range(10):  # each answers after two more have come, but the last two never do
        study.assign(f"p{number}")
        clock.now += 1
        if number >= 2:
            study.reward(f"p{number - 2}", number - 2)
        clock.now += 1
    clock.now += 100
    seen, log = asyncio.run(plain.service.observed(study.name)), study.log().dropna(subset="reward")
    residuals = log.reward - log.groupby("arm").reward.transform("mean")
    sd = ((residuals**2).sum() / (8 - log.arm.nunique())) ** 0.5
    assert seen == PilotFigures(pytest.approx(3.5), pytest.approx(sd), 2, 0.2)


def test_those_whom_closing_cut_short_did_not_drop_out(plain):
    study = plain.open_study(batch_size=5)
    study.take_part("a", 1)
    study.assign("left")
    study.release("left")
    study.assign("under way")
    study.post("close")
    assert asyncio.run(plain.service.observed(study.name)).dropout == 0.5


def test_the_link_secret_can_be_replaced_and_is_in_no_bundle(plain):
    assert plain.open_study(content=CONTENT, page=PAGE).status()["link_secret"] is None
    study = plain.open_study(content=CONTENT, page={**PAGE, "link_secret": True})
    first, second = study.status()["link_secret"], study.post("link-secret").json()["link_secret"]
    assert len(first) == 24
    assert first != second == study.status()["link_secret"]
    assert not any(
        second.encode() in data for data in members(study.get("bundle.zip").content).values()
    )
