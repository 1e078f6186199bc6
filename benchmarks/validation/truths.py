"""The rows of the tables of verdicts."""

from benchmarks.validation.people import Arm, Truth, polarised, skewed
from benchmarks.validation.verdicts import Case

EQUAL, BETTER = Truth([Arm(), Arm()]), Truth([Arm(), Arm(0.3)])
WIDE_CONTROL, SKEWED_CONTROL = Truth([Arm(sd=2), Arm()]), Truth([Arm(shape=skewed), Arm()])
GOOD_THIRD = Truth([Arm(), Arm(), Arm(0.5)])
POOR_THIRD, RUNNER_UP = Truth([Arm(), Arm(), Arm(-1)]), Truth([Arm(), Arm(0.5), Arm(1)])
BINARY = {"reward": {"kind": "binary", "mean": 0.3}}
STOPPING = {"test": {"stop_early": True}}
TENS = {"batches": 10, "batch_size": 30}
SMALL = {"batches": 50, "batch_size": 3}
SMALL_ONE_SIDED = {**SMALL, "test": {"two_sided": False}}
# Both means are 6.
PILED = [Arm(ratings=[7, 3, 3, 4, 5, 9, 69]), Arm(ratings=[0, 0, 0, 3, 17, 57, 23])]
UNBOUNDED = {"reward": {"mean": 4.6, "sd": 1.6}}
RATED = {"reward": {"mean": 4.6, "sd": 1.6, "min": 1, "max": 7}}
RARE = {
    "batches": 10,
    "batch_size": 200,
    "reward": {"kind": "binary", "mean": 0.02},
    "test": {"effect": 0.02},
}
_POINT = 0.01 / 0.14  # a percentage point, in sds of a rate of 2%


def _policy(kind: str, **more: float) -> dict[str, object]:
    return {**TENS, "policy": {"kind": kind, **more}}


def _unguarded(statistic: str, shape: dict[str, int]) -> dict[str, object]:
    test = {"statistic": statistic, "two_sided": False, "comparison": "global"}
    return {**shape, "policy": {"floor": 0.0}, "test": test}


NO_EFFECT = [
    Case("as designed", EQUAL),
    Case("the control's sd doubled", WIDE_CONTROL),
    Case("the arm's sd doubled", Truth([Arm(), Arm(sd=2)])),
    Case("the control's sd doubled, 50 batches of 3", WIDE_CONTROL, SMALL),
    Case("a polarised arm with 1.5 times the sd", Truth([Arm(), Arm(sd=1.5, shape=polarised)])),
    Case("both arms skewed", Truth([Arm(shape=skewed), Arm(shape=skewed)])),
    Case("only the control skewed", SKEWED_CONTROL),
    Case("only the control skewed, 50 batches of 3, one-sided", SKEWED_CONTROL, SMALL_ONE_SIDED),
    Case("drift of 2 sd, rewards two batches late", Truth(EQUAL.arms, drift=2, lag=2)),
    Case("yes/no rewards", EQUAL, BINARY),
    Case("the server's own rules", None, {"batches": 10, "batch_size": 6}),
    Case("a third arm 0.5 sd better", GOOD_THIRD, TENS),
    Case("a third arm 1 sd worse", POOR_THIRD, TENS),
    Case("a third arm 0.5 sd better, drift of 2 sd", Truth(GOOD_THIRD.arms, drift=2), TENS),
    Case("yes/no, a third arm 0.5 sd better", GOOD_THIRD, TENS | BINARY),
    Case("`stop_early`", EQUAL, STOPPING),
    Case("`stop_early`, the control's sd doubled", WIDE_CONTROL, STOPPING),
    Case("`stop_early`, a third arm 0.5 sd better", GOOD_THIRD, TENS | STOPPING),
    Case("`stop_early`, ratings piled at the top", Truth(PILED), RATED | STOPPING),
    Case("ratings piled at the top", Truth(PILED), RATED),
    Case("ratings piled at the top, 100 people", Truth(PILED), {**RATED, "batches": 5}),
    Case("yes/no at 2%", EQUAL, RARE),
    Case("40% leave the arm at random", Truth([Arm(), Arm(leaving=0.4)])),
    Case("60% leave the arm at random", Truth([Arm(), Arm(leaving=0.6)])),
    Case("60% leave the control at random, yes/no", Truth([Arm(leaving=0.6), Arm()]), BINARY),
    Case("40% leave the arm, both skewed", Truth([Arm(shape=skewed), Arm(0, 1, skewed, 0.4)])),
    Case("closed once `p_anytime` ≤ 0.05, else run on", Truth(EQUAL.arms, watching=True)),
    Case("closed when the chart looked good", Truth(EQUAL.arms, peeking=True)),
    Case("one covariate that correlates 0.7", Truth(EQUAL.arms, covariates=[0.7]), SMALL),
    Case("ten useless covariates", Truth(EQUAL.arms, covariates=[0] * 10), SMALL),
    Case("a secondary outcome; the reward differs", Truth(BETTER.arms, outcome=True)),
    *(
        Case(f"`{kind}`, a third arm 0.5 sd better", GOOD_THIRD, _policy(kind))
        for kind in ("exploration", "top_two", "control_augmented")
    ),
    Case("`postdiff`", EQUAL, _policy("postdiff", threshold=0.4)),
    Case("`uniform`", EQUAL, _policy("uniform")),
]
UNGUARDED = [
    Case("`lr`: the control's sd doubled", WIDE_CONTROL, _unguarded("lr", SMALL)),
    Case("`lr`: an effect of 0.3 sd", BETTER, _unguarded("lr", SMALL)),
    Case("`lr`: an effect of 2 sd", Truth([Arm(), Arm(2)]), _unguarded("lr", SMALL)),
    Case("`ap`: a third arm 1 sd worse", POOR_THIRD, _unguarded("ap", TENS)),
    Case("`lr`: 0.5 sd, beside a third arm of 1 sd", RUNNER_UP, _unguarded("lr", TENS)),
]
POWER = [
    Case("0.3 sd", BETTER),
    Case("0.3 sd, equal allocation", BETTER, {"policy": {"kind": "uniform"}}),
    Case("0.3 sd, 20% leave each arm", Truth([Arm(leaving=0.2), Arm(0.3, leaving=0.2)])),
    Case("2% against 4%", Truth([Arm(), Arm(2 * _POINT)]), RARE),
    Case("2 sd", Truth([Arm(), Arm(2)]), SMALL),
    Case("0.5 sd, beside a third arm of 1 sd", RUNNER_UP, TENS),
    Case("the same with equal allocation", RUNNER_UP, _policy("uniform")),
    Case("0.3 sd, `stop_early`", BETTER, STOPPING),
    Case("0.6 sd, `stop_early`", Truth([Arm(), Arm(0.6)]), STOPPING),
    Case("0.3 sd, 50 batches of 3, one-sided", BETTER, SMALL_ONE_SIDED),
    *(
        Case(name, Truth(BETTER.arms, covariates=covariates), SMALL_ONE_SIDED)
        for name, covariates in (
            ("the same with a covariate that correlates 0.5", [0.5]),
            ("the same with a covariate that correlates 0.7", [0.7]),
            ("the same with ten useless covariates", [0] * 10),
        )
    ),
]
INTERVALS = [
    Case("no effect", EQUAL),
    Case("0.3 sd", BETTER),
    Case("0.6 sd, 50 batches of 3", Truth([Arm(), Arm(0.6)]), SMALL),
    Case("yes/no, 0.3 sd", BETTER, BINARY),
    Case("0.5 sd, beside a third arm of 1 sd", RUNNER_UP, TENS),
    Case("0.3 sd, a covariate that correlates 0.7", Truth(BETTER.arms, covariates=[0.7])),
    Case("0.3 sd, `stop_early`", BETTER, STOPPING),
    Case("2% against 8%, closed early", Truth([Arm(), Arm(6 * _POINT)], closed_at=1800), RARE),
]
ANYTIME = [
    Case("normal", EQUAL),
    Case("ratings piled at the top", Truth(PILED), RATED),
    Case("the same, the arms swapped", Truth(PILED[::-1]), RATED),
    Case("the same with no bounds declared", Truth(PILED), UNBOUNDED),
    Case("only the control skewed", SKEWED_CONTROL),
    Case("the same in 2,000 people", SKEWED_CONTROL, {"batch_size": 100}),
    Case("the same in 8,000 people", SKEWED_CONTROL, {"batch_size": 400}),
    Case(
        "the same, with bets sized for 0.1 sd",
        SKEWED_CONTROL,
        {"batch_size": 400, "test": {"effect": 0.2}},
    ),
    Case("yes/no at 2%", EQUAL, RARE),
    Case("60% leave the arm at random", Truth([Arm(), Arm(leaving=0.6)])),
    Case("an effect of 0.3 sd", BETTER),
]
LEAVING = [
    Case(
        "15% leave the arm, mostly unhappy; 5% leave the control",
        Truth([Arm(leaving=0.05), Arm(leaving=0.15, unhappy=True)]),
    ),
    Case(
        "20% leave each; from the arm, mostly unhappy",
        Truth([Arm(leaving=0.2), Arm(leaving=0.2, unhappy=True)]),
    ),
]
_FEW_WAVES = {"batches": 5, "batch_size": 80}
BEST = [
    Case("four equal arms", Truth([Arm()] * 4), _FEW_WAVES),
    Case("two leaders alike, 0.5 sd ahead", Truth([Arm(), Arm(), Arm(0.5), Arm(0.5)]), _FEW_WAVES),
    Case("one leader, 0.5 sd ahead", Truth([Arm(), Arm(), Arm(), Arm(0.5)]), _FEW_WAVES),
    Case("four equal arms, skewed", Truth([Arm(shape=skewed)] * 4), _FEW_WAVES),
]
