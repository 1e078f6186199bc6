"""Rows that are not one person each with a draw of their own: groups, repeats and totals."""

import numpy as np
import pandas as pd
import pytest

from tests.analysis.files.logs.samples import (
    advised,
    columns,
    design_with,
    notices,
    read,
    refusal,
    typed_back,
)

ARMS = np.array(["control", "new"])
SHARING = "groups_share_arm"


def study(arm, **others):
    reward = np.random.default_rng(1).normal(4, 1, len(arm)).round(2)
    return pd.DataFrame({"arm": ARMS[arm], "reward": reward, **others})


def villages(groups=24, members=5):
    """Each row's group and its group's arm, in no order."""
    rng = np.random.default_rng(0)
    group = rng.permutation(np.repeat(np.arange(groups), members))
    return group, rng.permutation(np.arange(groups) % 2)[group]


@pytest.mark.parametrize("design", [None, design_with()])
@pytest.mark.parametrize("spell", [str, "Ort {}".format, "{:024x}".format], ids=["7", "Ort", "hex"])
def test_groups_that_share_an_arm_are_named_and_the_advice_counts_each_once(design, spell):
    group, arm = villages(members=25)
    frame = study(arm, age=20 + np.arange(600) % 47, ortsteil=[spell(g + 10) for g in group])
    message = notices(read(frame, design))[SHARING]
    assert "column 'ortsteil' has 24 groups" in message
    log = read(frame, design, **advised(message))
    assert (len(log.arm), notices(log)) == (24, {})


def test_groups_are_found_when_numbered_arm_by_arm_or_when_some_members_stray():
    group, arm = villages()
    assert SHARING in notices(read(study((group >= 12) * 1, unit=group)))
    assert SHARING in notices(read(study(arm ^ (np.arange(120) < 8), unit=group)))


@pytest.mark.parametrize(
    ("cells", "warned"),
    [
        ("Ash, Elm, Fir, Oak, Yew, Box, Bay, Fig", True),
        ("1, 5, 2, 6, 3, 7, 4, 8", False),
        ("never, often, seldom, mostly, a little, always, unsure, very often", False),
    ],
)
def test_a_few_groups_of_unequal_size_are_told_from_a_rating_by_their_names(cells, warned):
    group = np.repeat(np.arange(8), [4, 10, 32, 13, 6, 21, 9, 5])
    frame = study(group % 2, x=np.array(cells.split(", "))[group])
    assert (SHARING in notices(read(frame))) == warned


def test_groups_that_are_numbered_afresh_in_each_session_are_found():
    group = np.repeat(np.arange(16), 4)
    frame = study((group + group // 4) % 2, session=group // 4, team=group % 4)
    assert "within" in notices(read(frame))[SHARING]


def test_groups_are_found_in_a_sample_of_a_long_log():
    pair = np.arange(120_000) // 2
    arm = np.random.default_rng(0).integers(0, 2, 60_000)[pair]
    assert "'home'" in notices(read(study(arm, home=pair)))[SHARING]


GROUP, ARM = villages()
RESTATING = {
    "the arm's file": {"x": np.array(["a.png", "b.png"])[ARM]},
    "one of its files": {"x": [f"pictures/{g}.jpg" for g in GROUP]},
    "their sizes too": {"x": [f"{g}.jpg" for g in GROUP], "z": 900 + 7 * GROUP},
    "one of its texts": {"x": [f"You could save {g} euros this year" for g in GROUP]},
    "a numbered stimulus": {"stimulus": GROUP},
    "a kind of the arm": {"x": [f"{ARMS[k]}_{g}" for k, g in zip(ARM, GROUP, strict=True)]},
    "a question put in one arm": {"x": np.where(ARM, np.arange(120) % 7, np.nan)},
    "a dose": {"x": ARM * (1 + np.arange(120) % 9)},
    "seconds spent reading": {"x": 10 + 60 * ARM + np.arange(120) % 13},
    "a time": {"x": [f"2025-03-{g + 1:02} 10:00" for g in GROUP]},
}


@pytest.mark.parametrize("kind", RESTATING)
def test_a_column_that_follows_from_the_arm_is_no_group(kind):
    assert notices(read(study(ARM, **RESTATING[kind]))) == {}


@pytest.mark.parametrize("logged", [["batch", "p_new"], ["batch"], ["p_new"], []])
def test_a_policy_that_swings_between_batches_makes_no_groups(logged):
    batch = np.repeat(np.arange(12), 40)
    given = {"batch": batch, "p_new": np.where(batch < 6, 0.05, 0.95)}
    arm = (np.random.default_rng(0).random(480) < given["p_new"]) * 1
    frame = study(arm, fit=[f"m{each}" for each in batch], **{n: given[n] for n in logged})
    assert SHARING not in notices(read(frame))


def test_a_persons_own_rows_make_no_groups():
    frame = study(ARM, participant=GROUP, height=150 + 2 * GROUP)
    assert list(notices(read(frame))) == ["repeated_participants"]


def test_independent_draws_in_small_groups_are_seldom_warned_of():
    rng = np.random.default_rng(0)
    others = {name: rng.permutation(24) // 2 for name in ("team", "a", "b", "c")}
    alarms = [SHARING in notices(read(study(rng.integers(0, 2, 24), **others))) for _ in range(60)]
    assert sum(alarms) <= 2  # at 0.004 a file, three or more have a chance of 0.002


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("Q17", "5f{:022x}".format),
        ("Eingabe", "A1B2C3D4E5F{:03}".format),
        ("contact", "p{}@example.org".format),
        ("v3", "KX{:06}".format),
        ("Your student number", "{}".format),
    ],
)
def test_ids_that_repeat_are_found_under_any_name(name, spell):
    ids = [spell(10 + each) for each in [*range(16), 3, 3, 8, 8]]
    frame = study(np.arange(20) % 2, ResponseId=range(20), **{name: ids})
    message = notices(read(frame))["repeated_participants"]
    assert f"Column '{name}'" in message
    assert "some repeat: 2, in 6 rows" in message
    assert len(typed_back(frame, message).arm) == 16
    assert notices(read(frame.head(16))) == {}


def test_a_studys_id_and_what_people_type_for_no_id_are_no_repeats():
    typed = [f"5f{each:022x}" for each in range(16)] + ["test", "test", "", ""]
    assert notices(read(study(np.arange(20) % 2, STUDY_ID="6a" * 12, Q1=typed))) == {}


PEOPLE = [400, 1000, 600, 1400, 800, 1200, 1000, 2000]
WON = [40, 50, 60, 70, 80, 60, 100, 100]
TOTALS = {
    "by day": {"day": "11223344", "arm": "ab" * 4, "x": PEOPLE, "y": WON},
    "by region": {"land": "nnsseeww", "arm": "ab" * 4, "x": PEOPLE, "y": WON},
    "with a gap": {
        "land": "nnsseewwzz",
        "arm": "ab" * 5,
        "x": [*PEOPLE, "1e3", ""],
        "y": [*WON, 100, 7],
    },
    "by arm": {"arm": "ab", "x": ["1,000", "2,000"], "y": [100, 100]},
    "by campaign": {"id": range(8), "arm": "ab" * 4, "Emails sent": PEOPLE, "y": WON},
    "of one size": {"week": "1122", "arm": "abab", "x": [500] * 4, "y": [45, 20, 55, 30]},
}


@pytest.mark.parametrize("kind", TOTALS)
def test_rows_of_totals_are_refused_with_their_rates(kind):
    data = columns(**TOTALS[kind])
    message = refusal(data)
    assert f"column '{list(TOTALS[kind])[-2]}'" in message
    assert "10% in 'a', 5% in 'b'" in message
    assert len(typed_back(data, message).arm) == len(TOTALS[kind]["y"])


@pytest.mark.parametrize(
    "table",
    [
        {"arm": "aabb", "y": "0101", "wie_oft": [90, 10, 190, 10]},
        {"site": "nnsnns", "arm": "aaabbb", "y": "010010", "n": [40, 10, 50, 95, 10, 95]},
        {"arm": "aabb", "y": "0101", "users": [90, 10, 190, 10], "share": [0.9, 0.1, 0.95, 0.05]},
        {"arm": "aabbb", "y": "01012", "count": [90, 10, 385, 10, 5]},
        {"arm": "ab", "y": [0.1, 0.05], "visitors": [300, 310]},
    ],
)
def test_frequencies_and_means_are_refused_with_the_weighted_means(table):
    assert "0.1 in 'a', 0.05 in 'b'" in refusal(columns(**table))


@pytest.mark.parametrize("heading", ["no", "Failures", "not_clicked"])
def test_those_who_did_and_those_who_did_not_are_totals_together(heading):
    rest = np.subtract(PEOPLE, WON)
    data = columns(land="nnsseeww", arm="ab" * 4, y=WON, **{heading: rest})
    message = refusal(data)
    assert f"'{heading}' and 'y' add up to" in message
    assert "10% in 'a', 5% in 'b'" in message
    assert len(typed_back(data, message).arm) == 8


def test_two_counts_under_any_names_are_totals_if_they_scatter_like_coin_tosses():
    rest = np.subtract(PEOPLE, WON)
    assert "90% in 'a', 95% in 'b'" in refusal(
        columns(land="nnsseeww", arm="ab" * 4, y=rest, x=WON)
    )
    unrelated = columns(land="nnsseeww", arm="ab" * 4, y=rest, x=WON[::-1])
    assert len(read(unrelated).arm) == 8


def test_peoples_own_counts_are_no_totals():
    assert len(read(columns(user_id="stuvwxyz", arm="ab" * 4, impressions=PEOPLE, y=WON)).arm) == 8
    rng = np.random.default_rng(0)
    part, rest = rng.binomial(20, 0.5, 60), rng.binomial(40, 0.5, 60)
    frame = study(np.arange(60) % 2, pair=np.arange(60) // 2, total=part + rest, trials=20)
    assert len(read(frame.assign(reward=part)).arm) == 60
