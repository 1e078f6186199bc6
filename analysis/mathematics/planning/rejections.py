"""The truths under which a design is tried, how often its tests reject, and what people get."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from analysis.mathematics.planning import results
from analysis.mathematics.planning.budget import Budget, Replaying, null_studies
from analysis.mathematics.policies import Scale
from analysis.mathematics.simulation.chunks import chunk_sizes, run_chunks, split, stream
from analysis.mathematics.simulation.schedule import Schedule
from analysis.mathematics.simulation.studies import (
    AS_DESIGNED,
    Ensemble,
    simulate_batches,
    simulate_null,
)
from analysis.mathematics.simulation.world import World, with_schedule
from analysis.mathematics.statistics import ESTIMATOR, STATISTICS
from analysis.mathematics.statistics.aw_aipw import arm_estimates
from analysis.mathematics.statistics.form import Setting
from analysis.mathematics.statistics.null import Null, rule_for
from analysis.mathematics.statistics.totals import RunningTotals, Scores
from analysis.records.arrays import Floats
from analysis.records.design import Design
from analysis.records.design.model import Crowd

T = TypeVar("T")
Figures = dict[results.Key, results.Simulated]
Nulls = Mapping[str, Null]
Job = tuple[int, int, int]
"""The numbers of a scenario and of a chunk, and the chunk's count of studies."""

_HELD = 2**21  # the most rewards, or replayed scores of one statistic, that a chunk keeps
_COPIES = 3  # replays of each study in a pool
_WORK = 5e7  # of a chunk, so that progress shows


@dataclass(frozen=True, eq=False)
class Scenario:
    """A world, and which arms are better than the control in it."""

    name: str
    """Picks the random numbers. Scenarios of one name share them, and so compare closely."""
    world: World
    better: int = 0
    """The first so many arms after the control."""

    def followed(self, design: Design) -> range:
        """The tested arms, from 0, whose rejections count: the better ones, or else all."""
        return range(self.better or len(design.arms) - 1)


def no_difference(design: Design, world: World = AS_DESIGNED) -> Scenario:
    return Scenario("no difference", with_schedule(design, world)[0])


def better_arms(
    design: Design,
    better: int = 1,
    world: World = AS_DESIGNED,
    effect: Floats | None = None,
) -> Scenario:
    """`world` with some arms ahead by the design's effect, or by a (batches, 1) `effect`."""
    arms = np.arange(len(design.arms))
    gains = np.where(
        (arms > 0) & (arms <= better), design.test.effect if effect is None else effect, 0
    )
    if world.gains is not None:
        gains = gains + world.gains
    world = with_schedule(design, replace(world, gains=gains))[0]
    return Scenario(f"{better} better", world, better)


def close_race(design: Design) -> Scenario:
    """The arms rise in even steps from the control to the last, which is ahead by the effect.

    With only one arm ahead, any study that has the power to test it would name it too.
    """
    gains = np.linspace(0, design.test.effect, len(design.arms))
    return Scenario("close race", with_schedule(design, World(gains=gains))[0])


def fading(batches: int, start: float) -> Floats:
    """(batches, 1) the trend of the paper's NS1 and NS2 (D1): μ / (t + 1)^c with c = ½."""
    trend: Floats = start / np.sqrt(np.arange(1.0, batches + 1))
    return trend[:, None]


def wrong_guesses(design: Design) -> Iterator[tuple[str, Scenario, Scenario]]:
    """The stress table: each row's name, and its world without and with the effect."""
    for name, world in _worlds(design):
        yield name, no_difference(design, world), better_arms(design, 1, world)
        if name == "ns1":  # NS2 differs from it only when there is an effect
            early = fading(design.batches, 2 * design.test.effect)
            yield "ns2", no_difference(design, world), better_arms(design, effect=early)


def _worlds(design: Design) -> Iterator[tuple[str, World]]:
    reward, sign = design.reward, Scale.of(design).sign
    up, down = reward.sd, -reward.sd
    if reward.kind == "binary":
        odds = reward.mean / (1 - reward.mean)
        up, down = (odds * by / (1 + odds * by) - reward.mean for by in (3, 1 / 3))
    yield "mean_higher", World(gains=np.array([sign * up]))
    yield "mean_lower", World(gains=np.array([sign * down]))
    if reward.kind == "gaussian":
        control = np.arange(len(design.arms)) == 0
        yield "sd_wider", World(spread=1.5)
        yield "sd_doubled", World(spread=2.0)
        yield "control_wider", World(spread=1.0 + control)
        yield "arms_wider", World(spread=2.0 - control)
    yield "drift", World(gains=sign * np.linspace(down, up, design.batches)[:, None])
    # The paper's trend starts at twice its effect.
    yield "ns1", World(gains=fading(design.batches, 2 * design.test.effect))

    waits = design.pacing == "wait"
    crowd = Crowd() if waits else design.crowd
    later = crowd.model_copy(update={"lag": crowd.lag + max(crowd.lag, design.batch_size)})
    late = design.model_copy(update={"pacing": "flow" if waits else design.pacing, "crowd": later})
    yield "lag", World(schedule=Schedule.planned(late))


def cut_offs(design: Design, names: Sequence[str], budget: Budget) -> dict[str, Null]:
    return simulate_null(
        design, budget.null_studies, names, progress=budget.progress, executor=budget.executor
    )


def highest_ap(design: Design) -> int:
    """T: the number of batches that AP counts."""
    return design.batches - design.first_adaptive


def measure(
    design: Design, against: Nulls | Replaying, scenarios: Sequence[Scenario], budget: Budget
) -> list[Figures]:
    """For each scenario, the rates against sealed nulls or by replay, and the benefit."""

    def run(work: Callable[..., T], how: object, studies: int, most: float) -> list[list[T]]:
        """Every chunk of every scenario in one go, which keeps a large pool busy."""
        jobs = []
        for number, scenario in enumerate(scenarios):
            widest = chunk_sizes(design, with_schedule(design, scenario.world)[1], studies)[0]
            sizes = split(studies, math.ceil(studies / max(int(min(widest, most)), 1)))
            jobs += [(number, *chunk) for chunk in enumerate(sizes)]
        each = partial(work, design, scenarios, budget.seed, how)
        done = run_chunks(each, jobs, "Simulating studies", budget.progress, budget.executor)
        pairs = list(zip(jobs, done, strict=True))
        return [[part for job, part in pairs if job[0] == n] for n in range(len(scenarios))]

    held = _HELD / (design.participants + 8 * design.batches * len(design.arms))
    if not isinstance(against, Replaying):
        parts = run(_by_tables, ("sealed", [against] * len(scenarios)), budget.studies, math.inf)
    elif against.pooled:
        pooled = against.pool or null_studies(design, against.studies, budget.beyond)
        replayed = math.ceil(pooled / _COPIES)
        tables = [
            {name: Null.of(np.concatenate([p[name] for p in pool])) for name in against.names}
            for pool in run(_pool, against.names, replayed, held)
        ]
        parts = run(_by_tables, ("replay", tables), against.studies, math.inf)
    else:
        most = min(_HELD / len(design.arms), _WORK / design.work()) / against.each
        parts = run(_by_replays, against, against.studies, min(held, most, against.studies / 4))
    return [results.estimates(chunks) for chunks in parts]


def names_best(design: Design, budget: Budget) -> results.Simulated:
    """How often the best arm of a close race ends with the highest AW-AIPW mean."""
    scenario = close_race(design)
    sizes = chunk_sizes(design, with_schedule(design, scenario.world)[1], budget.studies)
    work, jobs = partial(_named, design, scenario, budget.seed), list(enumerate(sizes))
    parts = run_chunks(work, jobs, "Naming the best arm", budget.progress, budget.executor)
    return results.estimates(parts)["named"]


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _named(design: Design, scenario: Scenario, seed: int, job: tuple[int, int]) -> results.Sums:
    random = stream(design, f"plan {seed} {scenario.name}", job[0])
    totals = RunningTotals([ESTIMATOR], Setting.of(design))
    for batch in simulate_batches(design, scenario.world, random, job[1]):
        totals.add(batch)
    means = np.nan_to_num(arm_estimates(totals.sums[ESTIMATOR])[0], nan=-np.inf)
    return {"named": results.add_up((means.argmax(axis=1) == len(design.arms) - 1).astype(float))}


def _studies(
    design: Design, scenario: Scenario, purpose: str, names: Sequence[str], kind: str, job: Job
) -> Ensemble:
    random = stream(design, f"plan {purpose} {scenario.name}", job[1])
    return Ensemble(design, scenario.world, names, random, job[2], for_replay=kind == "replay")


def _pool(
    design: Design, scenarios: Sequence[Scenario], seed: int, names: Sequence[str], job: Job
) -> Scores:
    """Replays to be shared. The arms that a scenario follows are alike, so the first serves."""
    studies = _studies(design, scenarios[job[0]], f"{seed} pool", names, "replay", job)
    studies.run(keep=True)
    passes = [studies.replay(design.hypotheses[0], 1) for _ in range(_COPIES)]
    return {name: np.concatenate([scores[name][:, :, 0] for scores in passes]) for name in names}


def _by_tables(
    design: Design,
    scenarios: Sequence[Scenario],
    seed: int,
    how: tuple[str, Sequence[Nulls]],
    job: Job,
) -> results.Sums:
    """Studies against nulls that they had no part in, and the doubt that those nulls leave."""
    scenario, kind, nulls = scenarios[job[0]], how[0], how[1][job[0]]
    studies = _studies(design, scenario, str(seed), list(nulls), kind, job)
    scores = {n: x[:, :, scenario.followed(design)] for n, x in studies.run(keep=False).items()}
    sums = _benefit(studies, scenario)
    # An effect is found on one side only, whose cut-off rests on that side's share of the level.
    sides = design.sides if scenario.better else 1
    for name, null in nulls.items():
        levels, shrink = results.levels_around(design.level, null.simulations / sides)
        arms, rule = np.moveaxis(scores[name], 2, 0), rule_for(design, name)
        chances = [
            np.maximum(null.rejection_chance(arm, levels, rule), np.isposinf(arm).any(axis=1))
            for arm in arms
        ]
        sums |= results.rejection_sums(name, kind, np.array(chances), shrink)
        if STATISTICS[name].discrete:
            top = scores[name][:, 0].round() == highest_ap(design)
            sums["ap_max"] = results.add_up(top.mean(axis=1))
    if ESTIMATOR in scores:
        beyond = (scores[ESTIMATOR] > -ndtri(design.level / design.sides)).astype(float)
        sums |= results.rejection_sums(ESTIMATOR, "nominal", beyond.max(axis=1).T[:, None])
    return sums


def _by_replays(
    design: Design, scenarios: Sequence[Scenario], seed: int, how: Replaying, job: Job
) -> results.Sums:
    """Each study against its own replays."""
    scenario, count = scenarios[job[0]], job[2]
    studies = _studies(design, scenario, f"{seed} replay", how.names, "replay", job)
    observed = studies.run(keep=True)
    # Copies of the studies are replayed side by side, in arrays as wide as the engine likes.
    width = chunk_sizes(design, with_schedule(design, scenario.world)[1], count * how.each)[0]
    copies = split(how.each, math.ceil(how.each / max(width // count, 1)))

    chances: dict[str, list[Floats]] = {name: [] for name in how.names}
    for arm in scenario.followed(design):
        if arm == 0 or design.pairwise:
            passes = [studies.replay(design.hypotheses[arm], some) for some in copies]
        for name, by_arm in chances.items():
            own, rule = observed[name][:, None, :, arm], rule_for(design, name)
            replayed = np.concatenate([scores[name][:, :, arm] for scores in passes])
            nulls = map(Null.of, replayed.reshape(how.each, count, -1).swapaxes(0, 1))
            pairs = zip(nulls, own, strict=True)
            found = [null.rejection_chance(score, design.level, rule)[0] for null, score in pairs]
            by_arm.append(np.maximum(found, np.isposinf(own).any(axis=(1, 2))))
    sums = _benefit(studies, scenario)
    for name, by_arm in chances.items():
        sums |= results.rejection_sums(name, "replay", np.array(by_arm)[:, None])
    return sums


def _benefit(studies: Ensemble, scenario: Scenario) -> results.Sums:
    everyone = studies.counts.sum(axis=1)
    served = studies.counts[:, 1 : 1 + scenario.better].sum(axis=1)
    return {
        "participants": results.add_up(everyone),
        "share_better": results.add_up(served / np.maximum(everyone, 1)),
        "regret": results.add_up(studies.design.test.effect * (everyone - served)),
    }
