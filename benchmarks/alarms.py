"""How often the reader stops at, or warns of, files that have a fault and files that have none."""

import sys

import numpy as np
import pandas as pd

from analysis.files.logs.reader import read_log
from analysis.records.errors import LogError

FILES = int(sys.argv[1]) if sys.argv[1:] else 500
ARMS = np.array(["control", "letter", "call"])
CODES = {"groups_share_arm", "repeated_participants", "unreal_rows", "file_cut_short"}
CODES |= {"several_arms"}
AGREEMENT = np.array(["never", "seldom", "a little", "halfway", "often", "mostly", "always"])


def size(rng):
    return int(rng.choice([12, 20, 40, 100, 300, 1000]))


def survey(rng, arm):
    """The columns of an ordinary export, several of which follow from the arm."""
    rows = len(arm)
    shown = rng.integers(0, 6, rows)
    check = np.clip(np.round(rng.normal(2.5 + 3 * (arm > 0), 1.2)), 1, 7).astype(int)
    return {
        "arm": ARMS[arm],
        "reward": np.clip(np.round(rng.normal(4 + 0.5 * arm, 1.5)), 1, 7),
        "age": rng.integers(18, 80, rows),
        "gender": rng.choice(["f", "m", "x"], rows, p=[0.49, 0.49, 0.02]),
        "school": rng.integers(0, max(3, rows // 10), rows),
        "household": np.arange(rows) // 2,
        "v1": rng.integers(0, max(3, rows // 4), rows),
        "v2": [f"{ARMS[k]}.png" for k in arm],
        "v3": [f"pic{6 * k + each}.jpg" for k, each in zip(arm, shown, strict=True)],
        "v4": 100 + (6 * arm + shown) * 37 % 41,
        "v5": check,
        "v6": AGREEMENT[check - 1],
        "v7": np.round(rng.lognormal(3 + 1.5 * (arm > 0), 0.3)),
        "v8": np.where(arm > 0, rng.integers(1, 8, rows), np.nan),
        "v9": [rng.bytes(12).hex() for _ in range(rows)],
        "STUDY": "5f3a" * 6,
        **{f"Q{number}": rng.integers(1, 8, rows) for number in range(10)},
    }


def even(rng):
    return survey(rng, rng.integers(0, rng.integers(2, 4), size(rng)))


def adaptive(rng, logged):
    """Twenty days, between which the second arm's probability wanders from 0.05 to 0.95."""
    day = np.sort(rng.integers(0, 20, size(rng)))
    chance = np.clip(0.5 + np.cumsum(rng.normal(0, 0.2, 20)), 0.05, 0.95)[day].round(3)
    arm = (rng.random(len(day)) < chance).astype(int)
    given = {"batch": day, "p_control": 1 - chance, "p_letter": chance}
    return survey(rng, arm) | {"seen": 50 * day, "day": day} | {n: given[n] for n in logged}


def bare(rng):
    """No ids, and other whole numbers that lie above the reward."""
    rows = size(rng)
    arm, parts = rng.integers(0, 2, rows), rng.binomial(20, rng.beta(4, 4, rows), (4, rows))
    return {"arm": ARMS[arm], "reward": parts[0], "v1": parts.sum(axis=0), "v2": 20 + parts[1]}


def gains(rng):
    """Whole numbers, a few of which are below 0."""
    rows, sd = size(rng), rng.choice([1, 2, 5, 20])
    rewards = np.round(rng.normal(sd * rng.uniform(0, 3), sd, rows))
    return {"arm": ARMS[rng.integers(0, 2, rows)], "reward": rewards}


def clustered(rng, groups, members, name, following=1.0):
    group = rng.permutation(np.repeat(np.arange(groups), members))
    drawn = rng.permutation(np.arange(groups) % 2)[group]
    arm = np.where(rng.random(len(group)) < following, drawn, 1 - drawn)
    return survey(rng, arm) | {name: group + 1}


def totals(rng):
    people = rng.integers(200, 2000, 28)
    arm, key = np.arange(28) % 2, np.arange(28) // 2
    return {"v1": key, "arm": ARMS[arm], "v2": people, "reward": rng.binomial(people, 0.05)}


CASES = {
    "No fault: a survey of 26 columns": even,
    "No fault: adaptive, with batches and probabilities": lambda rng: adaptive(
        rng, ("batch", "p_control", "p_letter")
    ),
    "No fault: adaptive, with batches": lambda rng: adaptive(rng, ("batch",)),
    "No fault: adaptive, with neither": lambda rng: adaptive(rng, ()),
    "No fault: a score beside its total, no ids": bare,
    "No fault: gains, some below 0": gains,
    "40 groups of 15 in `x`": lambda rng: clustered(rng, 40, 15, "x"),
    "The same, a tenth in the other arm": lambda rng: clustered(rng, 40, 15, "x", 0.9),
    "30 groups of 2 in `x`": lambda rng: clustered(rng, 30, 2, "x"),
    "8 groups of 4 in `x`": lambda rng: clustered(rng, 8, 4, "x"),
    "8 groups of 4 in `village`": lambda rng: clustered(rng, 8, 4, "village"),
    "28 rows of totals, under unknown names": totals,
}


def alarm(columns):
    """The code of the first such warning, "stop", or None."""
    try:
        log = read_log(pd.DataFrame(columns).to_csv(index=False).encode().rstrip())
    except LogError:
        return "stop"
    return next((notice.code for notice in log.notices if notice.code in CODES), None)


def main():
    print(f"| {FILES:,} files each | Groups share an arm | Another warning | A stop |")
    print("|---|--:|--:|--:|")
    for number, (label, make) in enumerate(CASES.items()):
        rng = np.random.default_rng(number)
        found = [alarm(make(rng)) for _ in range(FILES)]
        groups, stops = found.count("groups_share_arm"), found.count("stop")
        others = FILES - found.count(None) - groups - stops
        print(f"| {label} | {groups} | {others} | {stops} |", flush=True)


if __name__ == "__main__":
    main()
