"""No result contradicts another, in seeded random studies of every kind of design and ending."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.sealing.draws import hash_seed
from analysis.mathematics.sealing.seal import seal
from analysis.presentation.report import findings, tables
from analysis.presentation.report.decision import leading, verdict
from analysis.presentation.report.figures import flow
from analysis.presentation.report.methods import methods, sample
from analysis.public.results import printed
from analysis.records.design import parse_design, revise
from analysis.records.log import NEVER, STATUSES, Closing, Log, Variable

REWARDS = [
    {"mean": 4.0, "sd": 1.5, "min": 1, "max": 7},
    {"mean": 4.0, "sd": 1.5},
    {"kind": "binary", "mean": 0.3},
    {"kind": "binary", "mean": 0.03},
]
ENDINGS = ["plan", "plan", "hand", "declared", "open", "export", "overrun", "other design", "none"]


def random_design(random):
    def pick(*options):
        return options[random.integers(len(options))]

    reward, null = pick(*REWARDS), pick("replay", "replay", "sealed")
    arms = pick(2, 3) if "sd" in reward else 2  # three yes/no arms are slow to replay
    kinds = ("postdiff",) if arms == 2 else ("exploration", "top_two", "control_augmented")
    kind = pick("thompson", "thompson", "uniform", *kinds)
    test = {"null": null, "two_sided": pick(True, False), "simulations": 199}
    test["statistic"] = pick("aw_aipw", "aw_aipw", "ap", "ap_final", "bols", "lr")
    test["rule"] = pick("evidence", "coin", "paper")
    if null == "replay":
        test |= {"comparison": pick("pairwise", "global"), "stop_early": pick(True, False, False)}
    return parse_design(
        {
            "name": "any",
            "arms": list("abc"[:arms]),
            "batches": pick(2, 4, 6),
            "batch_size": pick(2, 12, 40),
            "pacing": pick("wait", "flow", "waves"),
            "reward": {**reward, "higher_is_better": pick(True, False)},
            "policy": {"kind": kind, "floor": pick(0.0, 0.15)}
            | ({"threshold": 0.1} if kind == "postdiff" else {}),
            "test": test,
        }
    )


def random_log(random, design, batches, still_open):
    reward, scale, count = design.reward, Scale.of(design), len(design.arms)
    policy, seen, parts = Policy.of(design, scale), np.zeros((2, 1, count)), []
    effects = random.choice([0, 0, 1, -1, 2], count) * reward.sd
    leaving = random.choice([0, 0, 0.1, 0.4], count)
    for batch in range(batches):
        chances = policy.probabilities(batch, *seen)[0]
        arm = random.choice(count, design.batch_size, p=chances / chances.sum())
        if reward.kind == "binary":
            given = 1.0 * (random.random(len(arm)) < reward.mean + effects[arm])
        elif reward.min is None:
            given = reward.mean + effects[arm] + reward.sd * (random.exponential(1, len(arm)) - 1)
        else:
            given = random.normal(reward.mean + effects[arm], reward.sd).round().clip(1, 7)
        came = random.random(len(arm)) >= leaving[arm]
        np.add.at(seen[0, 0], arm[came], 1)
        np.add.at(seen[1, 0], arm[came], scale.to_working(given[came]))
        parts.append((arm, np.where(came, given, np.nan), np.tile(chances, (len(arm), 1))))
    arm, given, chances = map(np.concatenate, zip(*parts, strict=True))
    batch, gone = np.arange(len(arm)) // design.batch_size, np.isnan(given)
    losses = [STATUSES.index(x) for x in ("expired", "released", "late", *["pending"] * still_open)]
    flagged = random.choice(len(arm), random.choice([0, 0, min(5, len(arm))]), replace=False)
    extras = {
        "covariates": {"x": Variable(np.nan_to_num(given) + random.normal(0, 3, len(arm)))},
        "outcomes": {"y": Variable(1.0 * (random.random(len(arm)) < 0.4))},
    }
    return Log(
        tuple(design.arms),
        arm,
        given,
        np.where(gone, random.choice(losses, len(arm)), 0),
        batch,
        chances,
        used_from=np.where(gone, NEVER, batch + 1),
        exclusions=dict.fromkeys(flagged.tolist(), "a bot"),
        **{name: value for name, value in extras.items() if random.random() < 0.3},
    )


def random_results(seed):
    random, ending = np.random.default_rng(seed), ENDINGS[seed % len(ENDINGS)]
    design = random_design(random)
    batches = design.batches + 2 * (ending == "overrun")
    if ending in ("hand", "declared", "open", "export", "other design"):
        batches = random.integers(1, design.batches + 1)
    log = random_log(random, design, batches, ending in ("open", "export"))
    if ending == "none":
        return analyze_log(log), design
    if ending == "other design":
        return analyze_log(log, revise(design, policy={"floor": 0.25})), design
    if ending in ("export", "overrun"):
        return analyze_log(log, design), design
    sealed = seal(design, hash_seed(b"seed"))
    if ending == "open":
        return analyze_log(log, seal=sealed), design
    closing = Closing(
        "plan" if ending == "plan" else "hand", "why" * (ending == "declared") or None
    )
    return analyze_log(replace(log, closing=closing), seal=sealed, seed=b"seed"), design


def check_figures(results, design):
    low, high = design.reward.bounds if results.design else (-np.inf, np.inf)
    unadjusted = [one.unadjusted for one in results.primary if one.unadjusted]
    for one in (*results.primary, *unadjusted, *results.effects, *results.secondary):
        known = [x for x in (one.low, one.estimate, one.high) if x is not None]
        assert known == sorted(known) or "outside the interval" in one.note
        assert None in (one.low, one.high) or one.low <= one.high
        assert all(abs(x) <= (1 if one in results.secondary else high - low) for x in known)
    means = [x for arm in results.arms for x in (arm.mean, arm.aw_aipw)]
    if best := results.best:
        ordered = [x for x in (best.low, best.estimate, best.high) if x is not None]
        assert ordered == sorted(ordered)
        assert not (best.tied_with and best.estimate)
        means += ordered
    assert all(low <= x <= high for x in means if x is not None)


def check_verdicts(results):
    for one in results.primary:
        found = one.p_verdict is not None and one.p_verdict <= one.level + 1e-12
        assert (one.verdict != "inconclusive") == found
        if (one.low, one.high) != (None, None):
            above, below = (one.low or 0) > 0, (one.high or 0) < 0
            good, bad = (above, below) if results.higher_is_better else (below, above)
            assert one.verdict == ("better" if good else "worse" if bad else "inconclusive")


def check_words(results):
    text = " ".join(str(printed(results)).split())
    assert not re.search(r"\b(None(?! is adjusted)|nan|inf)\b", text)
    if not results.primary:
        return
    lead, sentence = leading(results), verdict(results).sentence
    anytime = lead.basis == "anytime"
    for words in ("rests on the anytime p", "verdict therefore comes from the"):
        assert anytime or words not in text
    for words in ("comes from the primary test", "but does not decide", "planned test decides"):
        assert not anytime or words not in text
    claims = re.search("did (better|worse)|not all equal", sentence)
    assert bool(claims) == any(one.verdict != "inconclusive" for one in results.primary)
    assert results.still_open == sentence.startswith("The study is still open") or lead.fault
    for table in findings.effects(results):
        for row in (
            row for row in table.rows if row[-1] == "Inconclusive" and "p" in table.columns
        ):
            assert row[table.columns.index("p")] not in ("–", "< 0.001")


def check_counts(results):
    (chart,), axes = flow(results, {arm.arm: arm.arm for arm in results.arms}), Figure().subplots()
    chart.panels[0].draw(axes)
    drawn = "\n".join(text.get_text() for text in axes.texts)

    def total(pattern):
        return sum(map(int, re.findall(pattern, drawn)))

    everyone = tables.participants(results).rows[-1]
    assigned, analysed, lost = int(everyone[1]), int(everyone[-1]), sum(map(int, everyone[2:-1]))
    assert (assigned, analysed) == (results.assigned, results.participants)
    assert total(r"Analysed\n\(n = (\d+)") == analysed == assigned - lost
    assert total(r"Missing \(n = (\d+)") == total(r": (\d+)") == lost
    assert {assigned, analysed} <= set(map(int, re.findall(r"\d+", " ".join(sample(results)))))

    said = f"{printed(results)} {list(methods(results))}"
    excluded = re.findall(r"(\d+)\s+(?:excluded\s+participant|participants? excluded)", said)
    for table in tables.exclusions(results):
        counts = [int(row[2]) for row in table.rows]
        assert set(map(int, excluded)) == {sum(counts[::2]) - sum(counts[1::2])}
        assert int(excluded[0]) == total(r"(\d+) flagged")


@pytest.mark.parametrize(
    "seed", [*range(18), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(18, 216))]
)
def test_a_studys_results_agree_with_one_another(seed):
    results, design = random_results(seed)
    json.dumps(results.to_dict(), allow_nan=False)
    for version in filter(None, [results, results.without_excluded]):
        check_figures(version, design)
        check_verdicts(version)
    check_words(results)
    check_counts(results)
