import numpy as np
import pytest

from analysis import analyze
from tests.analysis.files.logs.samples import columns, in_file_order, notices, read, refusal
from tests.analysis.samples import WORKED_ARMS, WORKED_PROBABILITIES, WORKED_REWARDS, make_design

TREATED = np.repeat(WORKED_PROBABILITIES, 3)
CHOSEN = np.where(WORKED_ARMS, TREATED, 1 - TREATED)
DESIGN = make_design(batches=4, test={"simulations": 99})


def worked(names=("control", "reframe"), **more):
    arms = [names[arm] for arm in WORKED_ARMS]
    return columns(batch=np.arange(12) // 3 + 1, arm=arms, reward=WORKED_REWARDS, **more)


def assert_worked(log, within=1e-12):
    expected = np.column_stack([1 - TREATED, TREATED])
    np.testing.assert_allclose(in_file_order(log, "probabilities"), expected, 0, within)


@pytest.mark.parametrize(
    "given",
    [
        {"p_control": 1 - TREATED, "p_reframe": TREATED},
        {"Prob Reframe": TREATED, "Prob Control": 1 - TREATED},
        {"P(control)": 1 - TREATED, "P(reframe)": TREATED, "p_value": CHOSEN},
        {"p_reframe": TREATED},
        {"control_prob": 1 - TREATED},
        {"propensity": TREATED},
        {"propensity": CHOSEN},
        {"propensity": 100 * CHOSEN},
        {"propensity": [f"{100 * value}%" for value in TREATED]},
        {"p_control": 100 - 100 * TREATED, "p_reframe": 100 * TREATED},
    ],
    ids=lambda given: ",".join(given),
)
def test_probabilities_may_be_each_arms_or_one_arms_or_the_assigned_arms(given):
    assert_worked(read(worked(**given)))


@pytest.mark.parametrize("values", [TREATED, CHOSEN], ids=["treated", "chosen"])
@pytest.mark.parametrize(("spelling", "rounding"), [("{:.2f}", 0.005), ("{:.1%}", 0.0005)])
def test_rounded_probabilities_are_read_with_their_precision(values, spelling, rounding):
    log = read(worked(propensity=map(spelling.format, values)))
    assert_worked(log, rounding)
    assert log.rounding == pytest.approx(rounding)


@pytest.mark.parametrize("batch", [{}, {"batch": [0, 1, 2]}], ids=["no batches", "batches of one"])
def test_one_column_that_could_be_either_kind_needs_the_flag(batch):
    data = columns(arm="010", reward=[1, 2, 3], propensity=[0.5, 0.75, 0.25], **batch)
    assert "line 4 has 0.25 in arm '0'. Pass --probability-of chosen" in refusal(data)
    for whose, last in [("chosen", [0.25, 0.75]), (1, [0.75, 0.25]), (0, [0.25, 0.75])]:
        assert in_file_order(read(data, probability_of=whose), "probabilities")[2] == last
    assert "must be chosen or one of '0', '1'" in refusal(data, probability_of="both")


def test_a_column_that_the_assignments_show_to_be_the_controls_needs_the_flag():
    data = worked(propensity=1 - TREATED)
    assert "--probability-of" in refusal(data)
    assert_worked(read(data, probability_of="control"))


def test_where_the_control_is_assumed_the_assignments_must_favour_the_reading():
    data = columns(batch=[0] * 3, arm="aab", reward=[1, 2, 3], propensity=[0.7] * 3)
    assert "--probability-of" in refusal(data)
    assert read(data, control="a").probabilities[0, 1] == 0.7


def test_columns_with_other_names_are_listed_in_the_order_of_the_arms():
    log = read(worked(x=TREATED, z=1 - TREATED), probability=["z", "x"])
    assert_worked(log)
    assert log.columns["probability"] == "z (that of control), x (that of reframe)"


def test_columns_numbered_otherwise_than_the_arms_need_the_flag():
    data = worked((0, 1), p1=1 - TREATED, p2=TREATED)
    assert "'p1', 'p2' don't pair off with the arms" in refusal(data)
    assert_worked(read(data, probability="p1,p2"))


def test_columns_that_match_no_arm_are_reported_as_unused():
    log = read(worked(p_a=1 - TREATED, p_b=TREATED))
    assert log.probabilities is None
    assert "'p_a', 'p_b' were not used" in notices(log)["probabilities_unmatched"]


def test_a_header_that_r_rewrote_still_matches_its_arms():
    given = {"p_no.text": 1 - TREATED, "p_text..long.": TREATED}
    assert_worked(read(worked(("no text", "text (long)"), **given)))


def test_an_arm_never_drawn_is_known_from_its_column():
    data = columns(arm="ab", y=[1, 2], p_a=[0.5] * 2, p_b=[0.4] * 2, p_c=[0.1] * 2)
    assert read(data).arms == ("a", "b", "c")
    data = columns(arm="ab", y=[1, 2], p_a=[0.5] * 2, p_b=[0.5] * 2, p_age=[30, 40])
    assert read(data).arms == ("a", "b")


def test_a_misspelled_arm_is_not_taken_for_a_third():
    data = worked(p_control=1 - TREATED, p_reframe=TREATED).replace("\tcontrol", "\tcontorl", 1)
    assert "Line 2 has the arm 'contorl'" in refusal(data)


def test_with_three_arms_the_assigned_arms_give_all_only_if_each_batch_shows_them():
    cells = {"arm": "012", "reward": [1, 2, 3], "propensity": [0.5, 0.25, 0.25]}
    assert read(columns(batch=[0, 0, 0], **cells)).probabilities.tolist() == [[0.5, 0.25, 0.25]] * 3
    results = analyze(columns(**{name: each * 2 for name, each in cells.items()}).encode())
    assert [(arm.mean, arm.aw_aipw) for arm in results.arms] == [(1, None), (2, None), (3, None)]
    assert "every arm's" in next(t.reason for t in results.tests if t.statistic == "aw_aipw")


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (0.5, 0.6, "add up to 1.1"),
        (-0.5, 1.5, "'-0.5' is not a probability"),
        (0.5, 50, "'50' is not a probability"),
        (0.5, "", "an empty cell is not a probability"),
    ],
)
def test_impossible_probabilities_are_refused_with_the_way_to_do_without(first, second, words):
    data = columns(arm="aab", y=[1, 2, 3], p_a=[0.5, 0.5, first], p_b=[0.5, 0.5, second])
    message = refusal(data)
    assert message.startswith("Line 4")
    assert words in message
    assert "--probability none" in message
    assert read(data, probability="none").probabilities is None


def figures(results):
    return results.arms, results.tests, results.effects, results.primary


def test_with_a_design_absent_or_rounded_probabilities_give_the_full_logs_results():
    full = analyze(worked(p_reframe=TREATED).encode(), DESIGN)
    assert full.primary[0].p is not None
    assert not full.provenance.sealed_in_advance
    for given in ({}, {"propensity": CHOSEN.round(2)}):
        assert figures(analyze(worked(**given).encode(), DESIGN)) == figures(full)


def test_probabilities_that_contradict_the_design_are_named_and_void_its_nulls():
    results = analyze(worked(p_reframe=TREATED.clip(0, 0.8)).encode(), DESIGN)
    warnings = {warning.code: warning.message for warning in results.warnings}
    assert "batch 3" in warnings["probabilities_contradict_design"]
    assert {(test.p_sealed, test.p_replay) for test in results.tests} == {(None, None)}
