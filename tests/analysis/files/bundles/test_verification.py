import io
import json
import random

import numpy as np
import pandas as pd
import pytest

from analysis import ArmwiseError, verify
from analysis.files.bundles.layout import BatchRow
from tests.analysis.files.bundles.studies import (
    REWARDS,
    Study,
    altered,
    members,
    run_study,
    with_cell,
    with_lines,
    zipped,
)
from tests.analysis.samples import BINARY
from tests.experiment_server.harness import Clock, server_thread

LINES = list(range(2, 17))
CHECKS = ["fingerprint", "seed", "rows", "probabilities", "draws", "rules"]


def statuses(bundle, **keywords):
    return {check.name: check.status for check in verify(bundle, **keywords).checks}


def failure(bundle, name):
    result = verify(bundle)
    assert not result.ok
    (check,) = (check for check in result.checks if check.name == name)
    assert check.status == "failed", result
    return check


def forged(study, line, **fields):
    rows = list(study.rows)
    rows[line - 2] = rows[line - 2]._replace(**fields)
    return study.bundle(rows)


def other_arm(study, line):
    return "control" if study.rows[line - 2].arm == "reframe" else "reframe"


@pytest.mark.parametrize(
    ("rewards", "changes"),
    [
        (REWARDS, {}),
        (REWARDS, {"policy": {"kind": "uniform"}}),
        (REWARDS, {"policy": {"floor": "decaying", "burn_in": 2}}),
        (REWARDS, {"arms": ["=a", "NA", "1.0", "1"], "reward": {"higher_is_better": False}}),
        ([1e9 + reward / 3 for reward in REWARDS], {"reward": {"mean": 1e9}}),
        ([reward > 4 for reward in REWARDS], {"reward": BINARY, "arms": ["a", "b", "c"]}),
        ([1e6, -1e6, *REWARDS[2:]], {}),
        (REWARDS[:4], {}),
    ],
    ids=["plain", "uniform", "floor", "odd arms", "large", "binary", "extreme", "closed early"],
)
def test_a_genuine_bundle_passes_every_check(rewards, changes):
    assert statuses(run_study(rewards, **changes).bundle()) == dict.fromkeys(CHECKS, "passed")


@pytest.mark.parametrize("pacing", ["wait", "flow"])
def test_a_servers_bundle_passes_at_every_moment_of_an_untidy_study(tmp_path, pacing):
    clock, chance, waiting = Clock(), random.Random(1), []
    with server_thread(tmp_path / "armwise.db", clock=clock, scheduler=False) as server:
        study = server.open_study(pacing=pacing, batches=5, reward_timeout=60)
        for number in range(1000):
            result = verify(study.get("bundle.zip").content)
            assert result.ok, result
            if study.status()["state"] == "closed":
                break
            if study.assign(f"p{number}")["status"] == "assigned":
                waiting.append(f"p{number}")
            clock.now += chance.choice([0, 0, 0, 40])
            while waiting and chance.random() < 0.55:
                participant = waiting.pop(chance.randrange(len(waiting)))
                if chance.random() < 0.2:
                    study.release(participant)
                else:
                    study.reward(participant, chance.uniform(0, 7))
        assert set(study.log().status) > {"rewarded", "released"}
    assert {check.status for check in result.checks} == {"passed"}


def test_an_open_study_passes_and_says_that_its_draws_were_not_checked(study):
    bundle = study.bundle(study.rows[:-1], seed=None)
    assert [name for name, s in statuses(bundle).items() if s != "passed"] == ["seed", "draws"]
    assert verify(bundle).ok
    assert "draws can't be checked yet" in str(verify(bundle))


def test_removing_the_seed_of_a_finished_study_is_noticed(study):
    assert "seed.txt is missing" in failure(study.bundle(seed=None), "rules").message


def test_ids_and_times_can_be_removed_and_the_log_saved_by_another_program(bundle):
    def anonymise(data):
        log = pd.read_csv(io.BytesIO(data))
        log = log.drop(columns=["participant", "assigned_at", "rewarded_at"])
        return log.to_csv(sep=";", decimal=",", float_format="%.15g").encode("utf-16")

    assert verify(altered(bundle, "log.csv", anonymise)).ok


@pytest.mark.parametrize("line", LINES)
def test_a_changed_reward_is_named_even_where_no_batch_used_it(bundle, line):
    mismatch = verify(with_cell(bundle, line, "reward", 0.5)).mismatch
    assert (mismatch.name, mismatch.line) == ("rows", line)
    assert f"line {line} of log.csv (participant 'p{line}') was changed" in mismatch.message


@pytest.mark.parametrize(
    ("column", "text"),
    [("batch", 2), ("status", "expired"), ("used_from_batch", 3), ("excluded", "too fast")],
)
def test_a_change_to_any_cell_that_the_analysis_reads_is_named(bundle, column, text):
    assert failure(with_cell(bundle, 6, column, text), "rows").line == 6


@pytest.mark.parametrize("line", LINES)
def test_a_dropped_row_is_named(bundle, line):
    mismatch = verify(with_lines(bundle, [n for n in LINES if n != line])).mismatch
    assert mismatch.line == line
    assert "A row is missing" in mismatch.message
    assert "14 rows, and had 15" in mismatch.message


@pytest.mark.parametrize(
    ("order", "line", "words"),
    [
        ([2, 3, 4, 6, 5, *LINES[5:]], 5, "reordered"),
        ([*LINES[:-2], 16, 15], 15, "reordered"),
        (LINES[::-1], 2, "reordered"),
        ([2, 3, 4, 4, *LINES[3:]], 5, "added"),
        ([*LINES, 16], 17, "added"),
        ([2, 3, 4, *LINES[6:]], 5, "missing"),
        ([], 2, "missing"),
    ],
)
def test_moved_and_added_rows_are_named(bundle, order, line, words):
    mismatch = verify(with_lines(bundle, order)).mismatch
    assert mismatch.line == line
    assert words in mismatch.message


def test_a_changed_probability_is_named_in_either_table(bundle):
    check = failure(with_cell(bundle, 9, "p_reframe", 0.123), "probabilities")
    assert (check.line, check.batch) == (9, 2)
    assert "0.123" in check.message
    check = failure(with_cell(bundle, 4, "p_control", 0.123, "batches.csv"), "probabilities")
    assert (check.line, check.batch) == (None, 2)


@pytest.mark.parametrize("changes", [{}, {"policy": {"kind": "uniform"}}])
def test_a_changed_reward_with_a_new_checksum_shows_in_the_next_batch(changes):
    check = failure(forged(run_study(**changes), 6, reward=0.5), "probabilities")
    assert check.batch == 2
    assert "6" in check.message.partition("line")[2]


@pytest.mark.parametrize("line", [2, 9, 16])
def test_a_changed_arm_with_a_new_checksum_shows_in_the_draws(study, line):
    assert failure(forged(study, line, arm=other_arm(study, line)), "draws").line == line


def test_a_row_dropped_with_its_checksum_shows_in_the_next_batch(study):
    assert failure(study.bundle(study.rows[:4] + study.rows[5:]), "probabilities").batch == 2


def test_a_study_run_by_another_policy_fails_though_its_files_agree(study):
    other = run_study(policy={"prior_mean": 0})
    assert not verify(Study(study.seal, other.rows, other.batches).bundle()).ok


def test_as_documented_a_forger_can_change_the_last_rewards_or_cut_the_study_short(study):
    assert verify(forged(study, 16, reward=0.5)).ok
    short = verify(study.bundle(study.rows[:-1]))
    assert short.ok
    assert "14 rewards of the planned 15" in short.checks[-1].message


@pytest.mark.parametrize(
    ("line", "fields", "words"),
    [
        (8, {"batch": 0}, "doesn't follow"),
        (16, {"batch": 5}, "past the design's last batch"),
        (16, {"status": "expired"}, "doesn't go with its status"),
        (16, {"status": "pending", "reward": None}, "is pending"),
        (6, {"used_from_batch": 1}, "can't have used"),
        (6, {"used_from_batch": 3}, "the next batch didn't use"),
        (5, {"batch": 0}, "more than its batch holds"),
        (4, {"batch": 1, "used_from_batch": 2}, "before the previous one had all"),
    ],
)
def test_a_row_that_the_study_rules_could_not_have_left_is_named(study, line, fields, words):
    check = failure(forged(study, line, **fields), "rules")
    assert check.line == line
    assert words in check.message


def test_a_batch_missing_from_the_table_of_batches_is_named(study):
    bundle = Study(study.seal, study.rows, study.batches[:-1]).bundle()
    assert failure(bundle, "probabilities").line == 14


def test_a_posterior_with_no_reward_behind_it_is_named(study):
    batches = [BatchRow(0, (0.5, 0.5), (9, 9), (1, 1))]
    check = failure(Study(study.seal, [], batches).bundle(), "probabilities")
    assert check.batch == 0


@pytest.mark.parametrize(
    ("column", "text"), [("reward", "high"), ("arm", "third"), ("batch", 1.5), ("p_control", "")]
)
def test_an_unreadable_cell_is_a_mismatch_that_names_its_line(bundle, column, text):
    result = verify(with_cell(bundle, 7, column, text))
    assert f"log.csv: Line 7, column '{column}'" in result.mismatch.message


def test_a_changed_design_or_null_or_seed_hash_breaks_the_fingerprint(bundle):
    def raise_null(data):
        tables, packed = dict(np.load(io.BytesIO(data))), io.BytesIO()
        tables["ap"][0, -1] += 1
        np.savez(packed, **tables)
        return packed.getvalue()

    seed_hash = json.loads(members(bundle)["seal.json"])["seed_hash"].encode()
    for name, change in [
        ("design.json", lambda data: data.replace(b'"alpha": 0.05', b'"alpha": 0.1')),
        ("null.npz", raise_null),
        ("seal.json", lambda data: data.replace(seed_hash, b"0" * 64)),
    ]:
        assert verify(altered(bundle, name, change)).mismatch.name == "fingerprint"


def test_another_seed_is_noticed_and_not_used_for_the_draws(study):
    found = statuses(study.bundle(seed=bytes(32)))
    assert (found["seed"], found["draws"]) == ("failed", "skipped")


def test_only_the_preregistered_fingerprint_tells_a_study_that_was_sealed_again(study, bundle):
    fingerprint = study.seal.fingerprint
    assert verify(bundle, f" {fingerprint[:40].upper()}\n{fingerprint[40:]}").ok
    again = run_study(test={"alpha": 0.2, "simulations": 99}).bundle()
    assert verify(again).ok
    assert fingerprint in verify(again, fingerprint).mismatch.message


@pytest.mark.parametrize("fingerprint", ["", "270ee489", "g" * 64])
def test_part_of_a_fingerprint_is_refused(bundle, fingerprint):
    with pytest.raises(ArmwiseError, match="64 hexadecimal digits"):
        verify(bundle, fingerprint)


def test_the_result_reads_as_json_as_text_and_as_html_with_markup_kept_as_text(bundle, tmp_path):
    path = tmp_path / "bundle.zip"
    path.write_bytes(with_cell(with_cell(bundle, 5, "reward", 0), 5, "participant", "<b>\x1b"))
    result = verify(path)
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (data["ok"], bool(result), data["study"]) == (False, False, "mood")
    assert (data["mismatch"]["line"], data["mismatch"]["batch"]) == (5, 1)
    assert [check["name"] for check in data["checks"]] == CHECKS
    assert str(result).startswith("The bundle of “mood” fails verification.")
    assert "\x1b" not in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_a_bundle_zipped_again_in_its_folder_passes(bundle):
    files = {f"bundle/{name}": data for name, data in members(bundle).items()}
    assert verify(zipped({**files, "__MACOSX/bundle/._log.csv": b"\0", "bundle/notes": b""})).ok


@pytest.mark.parametrize("kind", ["exploration", "top_two", "control_augmented", "postdiff"])
def test_each_policy_is_checked_by_its_own_probabilities(kind):
    changes = {"arms": ["control", "a", "b"][: 2 if kind == "postdiff" else 3]}
    policy = {"kind": kind, **({"threshold": 1.0} if kind == "postdiff" else {})}
    study, other = run_study(policy=policy, **changes), run_study(**changes)
    assert verify(study.bundle()).ok
    other.seal = study.seal
    assert verify(other.bundle()).mismatch.name == "probabilities"
