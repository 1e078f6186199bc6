"""Power against participants' benefit, over policies and a grid of floors and burn-ins."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from analysis.mathematics.planning.budget import Budget, Replaying
from analysis.mathematics.planning.rejections import names_best
from analysis.mathematics.planning.results import Option, Plan, TradeOff
from analysis.mathematics.planning.variants import Goal, try_out, with_policy
from analysis.mathematics.policies import POLICIES, Policy, Scale
from analysis.mathematics.simulation.chunks import run_chunks
from analysis.mathematics.statistics import ESTIMATOR
from analysis.records.design import Design, recommended
from analysis.records.errors import DesignError

_FLOORS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.6)  # of an equal share
_BURN_INS = (0.0, 0.1, 0.25, 0.5)  # of the batches


def trade_off(plan: Plan, goal: Goal | None, budget: Budget) -> TradeOff:
    design = plan.design
    sealed = {test.statistic: test.power for test in plan.tests if test.null == "sealed"}
    rival = ESTIMATOR if sealed[ESTIMATOR].exceeds(sealed[design.test.statistic], 0.02) else None

    def tried(designs: Sequence[Design], share: float, step: str) -> tuple[Option, ...]:
        part = budget.share(design, share, 1 / 10)
        # All in one way, so that they compare.
        names = [design.test.statistic, *filter(None, [rival])]
        replays = Replaying.of(design, part, names, power=True)
        work = partial(try_out, budget=part.alone(), rival=rival, replays=replays)
        return tuple(run_chunks(work, designs, step, budget.progress, budget.executor))

    options = tried(_grid(design), 2 / 5, "Trying floors and burn-ins")
    # A design that has a floor is never advised to give it up.
    sound = [o for o in options if o.floor or o.policy == "uniform" or not design.policy.floor]
    best, for_rival = (_kindest(sound, goal, by) if goal else None for by in (False, True))
    others, step = list(_policies(design)), "Trying the policies"
    policies = tuple(
        replace(option, names_best=names_best(other, budget.during(step)))
        for option, other in zip(tried(others, 1, step), others, strict=True)
    )
    return TradeOff(design.test.null, rival, options, best, for_rival, policies)


def is_own(design: Design, option: Option) -> bool:
    """Whether the option is the design as it stands."""
    policy = design.policy
    same = (option.floor, option.burn_in) == (policy.floor, policy.burn_in)
    return option.policy == policy.kind and (same or not design.adapts)


def _grid(design: Design) -> list[Design]:
    """The design's own floor and burn-in are among them, and equal allocation comes last."""
    policy = design.policy
    fixed = {float(f"{share / len(design.arms):.3g}") for share in _FLOORS}
    if policy.floor != "decaying":
        fixed.add(policy.floor)
    floors: list[float | str] = [0.0, "decaying", *sorted(fixed - {0.0})]
    burn_ins = sorted({policy.burn_in, *(int(share * design.batches) for share in _BURN_INS)})
    # The first batch is allocated equally in any case.
    burn_ins = [b for b in burn_ins if b != 1] if policy.burn_in != 1 else burn_ins[1:]
    kind = policy.kind if design.adapts else "thompson"
    adaptive = [with_policy(design, kind, f, b) for b in burn_ins for f in floors]
    return [*adaptive, with_policy(design, "uniform")]


def _policies(design: Design) -> Iterator[Design]:
    floor = design.policy.floor or recommended(len(design.arms))["policy"]["floor"]
    for kind in POLICIES:
        if kind != "uniform":
            with suppress(DesignError):  # the policy doesn't suit so many arms
                other = with_policy(design, kind, floor, design.policy.burn_in)
                Policy.of(other, Scale.of(other))
                yield other
    yield with_policy(design, "uniform")


def _kindest(options: Sequence[Option], goal: Goal, rival: bool) -> Option | None:
    """The most on the better arm. A margin of one error offsets picking the luckiest estimate."""

    def enough(option: Option) -> bool:
        power = option.rival_power if rival else option.power
        return power is not None and goal.met_by(power - power.se, 0 if rival else option.size)

    return max(filter(enough, options), key=lambda option: option.share_better, default=None)
