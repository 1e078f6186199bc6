import json
import re
from typing import get_args

import pytest

from analysis.records.design import parse_design, parse_toml, recommended, template
from analysis.records.design.keys import DERIVED, Key, Section, Value, key, keys_of
from analysis.records.design.model import KEYS, Design

LEAST = {"name": "s", "arms": ["a", "b"], "batches": 5, "batch_size": 3}
LEAST |= {"reward": {"mean": 4, "sd": 2}}


def choices(path):
    """The values of a key that is a choice among words."""
    table, _, name = path.rpartition(".")
    section = Design.model_fields[table].annotation if table else Design
    return set(get_args(section.model_fields[name].annotation))


def test_a_declaration_gives_a_keys_words_default_and_limits():
    class Waiting(Section):
        days: int = key("Days to wait", 3, le=7, later=True)
        """Counted from
        the first call."""
        guess: Value = key("Guess", DERIVED)
        reasons: list[str] | None = None

    days, guess, reasons = keys_of(Waiting, "waiting.").values()
    assert (days.label, days.help) == ("Days to wait", "Counted from the first call.")
    assert (days.default, days.later, days.is_number, days.derived) == (3, True, True, False)
    assert (guess.label, guess.derived, reasons.label, reasons.is_list) == ("Guess", True, "", True)
    with pytest.raises(ValueError, match="less than or equal to 7"):
        Waiting(days=8)


def test_a_design_that_uses_no_later_key_is_written_as_in_the_first_release():
    """The fingerprint covers this. If a new key shows up here, declare it with `later=True`."""
    assert parse_design(LEAST).to_dict() == LEAST | {
        "pacing": "wait",
        "reward_timeout": 1800,
        "reward": {"kind": "gaussian", "mean": 4, "sd": 2, "higher_is_better": True},
        "policy": {"kind": "thompson", "prior_mean": 4, "prior_variance": 10}
        | {"floor": 0, "burn_in": 0},
        "crowd": {"lag": 0, "dropout": 0},
        "test": {"statistic": "ap", "null": "sealed", "alpha": 0.05, "rule": "coin", "effect": 0.6}
        | {"two_sided": False, "simulations": 100_000}
        | {"aw_aipw_weights": "sqrt", "aw_aipw_covariance": False},
        "content": {},
    }


@pytest.mark.parametrize("path", [path for path in KEYS if KEYS[path].options])
def test_every_choice_has_words_and_the_recommended_one_is_first(path):
    declared, (table, _, name) = KEYS[path], path.rpartition(".")
    assert set(declared.options) == ({"true", "false"} if declared.is_flag else choices(path))
    best = (recommended(2).get(table, {}) if table else recommended(2)).get(name, declared.default)
    assert next(iter(declared.options)) == json.dumps(best).strip('"')


def test_a_tick_is_off_by_default_as_an_unticked_box_sends_nothing():
    ticks = [one for one in KEYS.values() if one.label and one.is_flag and not one.options]
    assert {one.default for one in ticks} == {False}


@pytest.mark.parametrize(
    ("path", "before"),
    [("rounds", "\n\n[reward]"), ("crowd.rounds", "\n\n[test]"), ("page.rounds", "\n")],
)
def test_init_shows_a_key_with_an_example_at_the_end_of_its_table(monkeypatch, path, before):
    monkeypatch.setitem(KEYS, path, Key(help="How often.", example=8))
    _, after = re.split(r"\n# rounds = 8 +# How often\.", template())
    assert after.startswith(before)


@pytest.mark.parametrize(
    "path", ["pacing", "reward.kind", "test.null", "test.comparison", "test.rule"]
)
def test_the_comments_of_init_offer_the_choices_that_there_are(path):
    table, _, name = path.rpartition(".")
    text = template().partition(f"\n[{table}]" if table else "\n")[2]
    line = re.search(rf"(?m)^{name} = .*", text)[0]
    assert set(re.findall(r'"(\w+)"', line)) == choices(path)


def test_the_prior_that_init_suggests_is_the_default():
    spelt_out = parse_toml(template().replace("# prior_", "prior_")).policy
    default = parse_toml(template()).policy
    assert spelt_out.prior_mean == default.prior_mean
    assert spelt_out.prior_variance == pytest.approx(default.prior_variance)
