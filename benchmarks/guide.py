"""The pictures and figures of docs/choosing.md and docs/planning.md, from the planner."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from analysis import plan
from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.variants import try_out, with_policy
from analysis.mathematics.policies import POLICIES
from analysis.mathematics.simulation.studies import simulate_batches
from analysis.mathematics.simulation.world import World
from analysis.presentation.layout.figures import COLOURS, FAINT, INK, styled_figure
from analysis.records.design import Design, parse_design, parse_toml, recommended, revise, template

IMAGES = Path(__file__).parents[1] / "docs" / "images"
START = parse_toml(template())


def five_arms(**changes: Any) -> Design:
    """The design from `init` with five arms, and eight batches of 100."""
    data = START.to_dict() | {"arms": list("abcde"), "batches": 8, "batch_size": 100}
    data |= {"content": {}, "page": None, "policy": recommended(5)["policy"]}
    return revise(parse_design(data), **changes)


def allocation() -> None:
    with styled_figure(8.4, 3.0) as figure:
        truths = {"The treatment is better": START.test.effect, "There is no difference": 0.0}
        for axes, title in zip(figure.subplots(1, 2, sharey=True), truths, strict=True):
            world = World(gains=np.array([0, truths[title]]))
            batches = simulate_batches(START, world, np.random.default_rng(0), 5000)
            chances = np.array([batch.probabilities[:, 1] for batch in batches])
            people = np.arange(START.batches) * START.batch_size
            axes.plot(people, chances[:, :8], color=FAINT, linewidth=1)
            axes.lines[0].set_label("Eight simulated studies")
            axes.plot(people, chances.mean(axis=1), color=COLOURS[1], label="The average of 5,000")
            axes.set(title=title, xlabel="Participants so far", ylim=(0, 1))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.axes[0].set_ylabel("Chance of getting the treatment")
        figure.axes[0].legend(loc="lower right")
        figure.savefig(IMAGES / "allocation.png", dpi=130)


def power_by_sample() -> None:
    studies = {
        "Two arms": [revise(START, batches=n) for n in (4, 8, 12, 16, 20, 26)],
        "Five arms": [five_arms(batch_size=n) for n in (30, 55, 80, 110, 150)],
    }
    kinds = {"uniform": INK, "thompson": COLOURS[1], "control_augmented": COLOURS[2]}
    with styled_figure(8.4, 3.2) as figure:
        for axes, title in zip(figure.subplots(1, 2, sharey=True), studies, strict=True):
            people = [design.participants for design in studies[title]]
            for kind, colour in kinds.items():
                if kind != "control_augmented" or title == "Five arms":
                    designs = (with_policy(d, kind, d.policy.floor) for d in studies[title])
                    powers = [try_out(design, Budget(8000, 8000, 0)).power for design in designs]
                    axes.plot(people, powers, ".-", color=colour, label=POLICIES[kind].title)
            axes.set(title=title, xlabel="Participants", ylim=(0, 1.02), xlim=(0, None))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.axes[0].set_ylabel("Power")
        figure.axes[1].legend(loc="lower right")
        figure.savefig(IMAGES / "power.png", dpi=130)


def main() -> None:
    allocation()
    power_by_sample()
    for name, design in (("trade-off", START), ("policies", five_arms())):
        found = plan(design, power=0.8, trade_off=True)
        found.write_plot(IMAGES / f"{name}.png")
        print(found, flush=True)
    for changes in ({"reward": {"explained": 0.25}}, {"test": {"stop_early": True}}):
        found = plan(revise(START, **changes), quick=True)
        print(changes, found.primary.power, found.expected_sample)


if __name__ == "__main__":
    main()
