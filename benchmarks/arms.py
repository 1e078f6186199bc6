"""The CPU time of analysing 1,000 people as the arms grow, against two arms in the same run."""

import time

import numpy as np

from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.simulation.world import World
from analysis.records.design import recommended, revise
from benchmarks.scaling import design_of
from benchmarks.synthetic import simulate_logs

# How many treatments are 1 sd ahead of the control, for each number of arms.
CASES = ((2, 1), (10, 0), (10, 1), (10, 9), (40, 0), (40, 1), (40, 3))


def main() -> None:
    print("| Arms | Better by 1 sd | Findings | CPU s | Against two arms |\n|--:|--:|--:|--:|--:|")
    two = 0.0
    for arms, better in CASES:
        names = [f"arm{k}" for k in range(arms)]
        design = revise(design_of(50, 20), arms=names, **recommended(arms))
        world = World(gains=design.reward.sd * (np.arange(arms) >= arms - better))
        log = next(simulate_logs(design, world, np.random.default_rng(0), 1))
        start = time.process_time()
        found = sum(one.verdict != "inconclusive" for one in analyze_log(log, design).primary)
        taken = time.process_time() - start
        two = two or taken
        print(f"| {arms} | {better} | {found} | {taken:.1f} | {taken / two:.1f} |", flush=True)


if __name__ == "__main__":
    main()
