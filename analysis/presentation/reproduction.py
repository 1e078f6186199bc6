"""The paper's experiments: the comparison with it, and the folder of figures, CSVs and index.html.

Each figure is drawn from the rows of its CSV and from nothing else.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from analysis.mathematics.reproduction.experiments import POLICIES, Claim, Reproduction, Row, Tables
from analysis.mathematics.reproduction.rates import ALPHA, PARTICIPANTS
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout.blocks import Block, Chart, Heading, Panel, Table, Verdict
from analysis.presentation.layout.figures import ACCENT, COLOURS, FAINT, INK, styled_figure, to_svg
from analysis.presentation.layout.html import to_page

_COLOURS = {"ap": COLOURS[1], "bols": COLOURS[2], "aw_aipw": COLOURS[3]}
_GUIDE: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (4, 3))}
_RATES = {
    "size": "Type-I error",
    "power": "Power",
    "adjusted_size": "Type-I error, adjusted",
    "adjusted_power": "Power, adjusted",
}


def regret(figure: Figure, table: pd.DataFrame) -> None:
    left, right = _grid(figure, 1, 2)[0]
    for policy, method in POLICIES.items():
        rows, name = table[table.policy == policy], method.statistic
        label = "Standard" if name == "ap" else f"Restricted for {STATISTICS[name].title}"
        left.plot(rows.participants, rows.regret, color=_COLOURS[name], label=label)
        right.plot(rows.participants, rows.share_better, color=_COLOURS[name])
    left.axhline(0, label="Oracle", **_GUIDE)
    right.axhline(1, **_GUIDE)
    left.set(xlabel="Participants", title="Regret")
    right.set(xlabel="Participants", title="Share on the better arm")
    _legend(figure, left)


def ap_distribution(figure: Figure, table: pd.DataFrame) -> None:
    panels = table.groupby(["step", "variance", "hypothesis"], sort=False)
    for axes, (_, rows) in zip(_grid(figure, 2, 2, sharey="row").flat, panels, strict=True):
        top = rows.iloc[-1]
        axes.bar(rows.ap, rows.share, color=[_COLOURS["ap"]] * (len(rows) - 1) + [ACCENT])
        axes.set(xlabel="AP", ylabel="Share of studies")
        axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
        axes.set_title(
            f"{top.hypothesis}, T = {top.step}, σ² = {top.variance:g}: P(AP = T) = {top.share:.3f}"
        )
        _outer_ylabel(axes)


def aw_aipw_distribution(figure: Figure, table: pd.DataFrame) -> None:
    grid, z = _grid(figure, 1, 2, sharey=True)[0], np.linspace(-6, 6, 200)
    for axes, (hypothesis, rows) in zip(grid, table.groupby("hypothesis"), strict=True):
        width = rows.high - rows.low
        bars = {"align": "edge", "color": _COLOURS["aw_aipw"], "edgecolor": "white", "lw": 0.4}
        axes.bar(rows.low, rows.share / width, width, label="Simulated", **bars)
        axes.plot(z, np.exp(-z * z / 2) / np.sqrt(2 * np.pi), color=INK, lw=1.2, label="N(0, 1)")
        axes.axvline(-ndtri(ALPHA), label="Nominal cut-off", **_GUIDE)
        axes.set(xlabel="AW-AIPW statistic", ylabel="Density", title=hypothesis, xlim=(-5, 5))
        _outer_ylabel(axes)
    _legend(figure, grid[0])


def probability_distribution(figure: Figure, table: pd.DataFrame) -> None:
    grid = _grid(figure, 3, 3, sharex=True)
    for line, (effect, of_effect) in zip(grid, table.groupby("effect"), strict=True):
        for colour, (size, of_size) in zip(
            COLOURS[4:], of_effect.groupby("batch_size"), strict=False
        ):
            for axes, (step, rows) in zip(line, of_size.groupby("step"), strict=True):
                edges = [*rows.low, rows.high.iloc[-1]]
                axes.stairs(
                    rows.share, edges, baseline=None, color=colour, lw=1.4, label=f"n = {size}"
                )
                when = "one batch" if step == 1 else f"{rows.rewards_seen.iloc[0]} rewards"
                axes.set_title(f"Effect {effect:g}, after {when}")
        line[0].set_ylabel("Share of studies")
    for axes in grid.flat:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    for axes in grid[-1]:
        axes.set_xlabel("Probability of the experimental arm")
    _legend(figure, grid[0, 0])


def error_rates(figure: Figure, table: pd.DataFrame) -> None:
    grid = _grid(figure, len(_RATES), table.batch_size.nunique(), sharex="col", sharey="row")
    for column, (_, rows) in zip(grid.T, table.groupby("batch_size"), strict=True):
        size = rows.batch_size.iloc[0]
        _rates_by_step(column, rows, f"n = {size}")
        for axes in column:
            axes.axvline(PARTICIPANTS / size - 1, color=FAINT, lw=1.2, zorder=1, label="N = 150")
    _rates_from_zero(grid)
    _legend(figure, grid[0, 1])


def clipping(figure: Figure, table: pd.DataFrame) -> None:
    grid = _grid(figure, 2, 2, sharex=True, sharey=True)
    panels = table.groupby(["prior_mean", "statistic"], sort=False)
    for axes, (_, of_panel) in zip(grid.flat, panels, strict=True):
        for colour, (floor, rows) in zip(COLOURS[4:], of_panel.groupby("floor"), strict=False):
            label = f"Floor {rows.floor.iloc[0]:g}" if floor else "No floor"
            axes.plot(rows.step, rows.adjusted_power, color=colour, label=label)
        first = of_panel.iloc[0]
        axes.set_title(f"{STATISTICS[first.statistic].title}, prior mean {first.prior_mean:g}")
        axes.set(xlabel="Step t", ylabel=_RATES["adjusted_power"])
        axes.label_outer()
    grid[0, 0].set_ylim(bottom=0)
    _legend(figure, grid[0, 0])


def non_stationarity(figure: Figure, table: pd.DataFrame) -> None:
    grid = _grid(figure, 1 + len(_RATES), 2, sharex=True, sharey="row")
    for (top, *column), (scenario, rows) in zip(grid.T, table.groupby("scenario"), strict=True):
        means = rows.drop_duplicates("step")
        top.plot(means.step, means.arm_mean, color=INK, label="Experimental arm")
        top.plot(means.step, means.control_mean, ":", color=COLOURS[0], label="Control")
        top.set(title=str(scenario).upper(), ylabel="Mean under H1")
        _outer_ylabel(top)
        _rates_by_step(column, rows, "")
    grid[0, 1].legend()
    _rates_from_zero(grid[1:])
    _legend(figure, grid[1, 0])


def field_study(figure: Figure, table: pd.DataFrame) -> None:
    figures = {
        **{name: _RATES[name] for name in ("size", "power", "adjusted_power")},
        "regret": "Regret",
        "share_better": "On the better arm",
    }
    grid = _grid(figure, 2, len(figures), sharey="col")
    for line, (prior_mean, rows) in zip(grid, table.groupby("prior_mean"), strict=True):
        for axes, (column, title) in zip(line, figures.items(), strict=True):
            labels = [STATISTICS[name].title for name in rows.statistic]
            colours = [_COLOURS[name] for name in rows.statistic]
            bars = axes.bar(labels, rows[column], color=colours, label=labels)
            axes.bar_label(bars, fmt="{:.1f}" if column == "regret" else "{:.3f}", fontsize=8)
            axes.set(xticks=[], yticks=[], ylim=(0, 1.15 * table[column].max()))
            axes.set_title(title if line[0] is grid[0, 0] else "")
        line[0].set_ylabel(f"Prior mean {prior_mean:g}")
    _legend(figure, grid[0, 0])


def _rates_by_step(column: Sequence[Axes], table: pd.DataFrame, title: str) -> None:
    for axes, (rate, label) in zip(column, _RATES.items(), strict=True):
        for name, rows in table.groupby("statistic", sort=False):
            colour, title_of_test = _COLOURS[str(name)], STATISTICS[str(name)].title
            axes.plot(rows.step, rows[rate], color=colour, lw=1.4, label=title_of_test)
        if rate.endswith("size"):
            axes.axhline(ALPHA, label=f"α = {ALPHA}", **_GUIDE)
        axes.set_ylabel(label)
        _outer_ylabel(axes)
    column[0].set_title(title)
    column[-1].set_xlabel("Step t")


def _rates_from_zero(grid: Any) -> None:
    for axes in grid[:, 0]:
        axes.set_ylim(0, max(axes.get_ylim()[1], 2 * ALPHA))


def _grid(figure: Figure, rows: int, columns: int, **sharing: Any) -> Any:
    return figure.subplots(rows, columns, squeeze=False, **sharing)


def _outer_ylabel(axes: Axes) -> None:
    if (place := axes.get_subplotspec()) and not place.is_first_col():
        axes.set_ylabel("")


def _legend(figure: Figure, source: Axes) -> None:
    handles, labels = source.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))


# For each experiment: what draws it, its height in inches, its title and its caption.
_FIGURES = {
    "regret": (
        *(regret, 3.2, "Regret"),
        "Thompson sampling as it is, and restricted as BOLS and AW-AIPW need it. The effect is "
        "0.5, σ² = 1 and n = 3.",
    ),
    "ap_distribution": (
        *(ap_distribution, 5.0, "The distribution of AP"),
        "With no difference (H0) and with an effect of 0.5 (H1), at n = 3. The last bar is AP = T.",
    ),
    "aw_aipw_distribution": (
        *(aw_aipw_distribution, 3.2, "The distribution of AW-AIPW"),
        "At T = 17, n = 3 and σ² = 10, under the decaying floor.",
    ),
    "probability_distribution": (
        *(probability_distribution, 6.2, "The distribution of the allocation probability"),
        "Under standard Thompson sampling with σ² = 1, in bins of 0.05. Each panel has its own "
        "vertical scale.",
    ),
    "error_rates": (
        *(error_rates, 7.6, "Type-I error and power by step"),
        "Each test under its own policy, with an effect of 0.5 and σ² = 10. The adjustment is B1 "
        "for AP and B2 for the others. BOLS needs n ≥ 3.",
    ),
    "clipping": (
        *(clipping, 5.0, "Clipping"),
        "Power at a type-I error of 0.05 under a fixed floor, in the setting of the field study.",
    ),
    "non_stationarity": (
        *(non_stationarity, 8.6, "Non-stationary rewards"),
        "At n = 3 and σ² = 10. Under H0 both arms follow 1 / √(t + 1). Critical values and γ are "
        "those of the stationary null.",
    ),
    "field_study": (
        *(field_study, 3.8, "The field study"),
        "Each test under its own policy, with N = 150, n = 3, means of 4.6 and 5.2, and σ² = 4. "
        "The paper doesn't give the prior, so two are shown.",
    ),
}


def comparison(found: Reproduction) -> list[Block]:
    claims = found.claims
    rows = [[c.quantity, c.section, c.paper, _ours(c), "yes" if c.agrees else "no"] for c in claims]
    note = (
        f"Ours are from {found.simulations:,} studies in each scenario; ± is the Monte Carlo "
        "standard error. Figures agree if they are within three standard errors, the paper's "
        "and ours combined, after allowing for its rounding."
    )
    marked = [(index, 4) for index, claim in enumerate(claims) if not claim.agrees]
    columns = ["Quantity", "Section", "Paper", "Ours", "Agrees"]
    return [
        Verdict(f"{len(rows) - len(marked)} of {len(rows)} figures in the paper agree with ours."),
        Table(columns, rows, notes=[note], labels=2, marked=marked),
    ]


def files(found: Reproduction, tables: Tables) -> Iterator[tuple[str, str | bytes]]:
    """Each file's name and content."""
    yield "comparison.csv", _csv([asdict(claim) for claim in found.claims])
    blocks = comparison(found)
    for name, rows in tables.items():
        draw, height, title, caption = _FIGURES[name]
        png = io.BytesIO()
        with styled_figure(8.4, height) as figure:
            draw(figure, pd.DataFrame(rows))
            figure.savefig(png, format="png", dpi=130)
            figure.set_layout_engine("none")  # it has been laid out once, which is the slow part
            panel = Panel(lambda axes: None, title, wide=True, svg=to_svg(figure))
        yield f"{name}.csv", _csv(rows)
        yield f"{name}.png", png.getvalue()
        blocks += [Heading(title), Chart([panel], f"{caption} The numbers are in {name}.csv.")]
    source = "Deliu, Williams and Villar, arXiv 2111.00137"
    yield "index.html", to_page("Reproduction", "The allocation probability test", source, blocks)


def _csv(rows: Sequence[Row]) -> str:
    return pd.DataFrame(rows).to_csv(index=False, float_format="%.6g", lineterminator="\n")


def _ours(claim: Claim) -> str:
    if not claim.ours_se:
        return f"{claim.ours:.3g}"
    return f"{claim.ours:.3f} ± {max(claim.ours_se, 0.001):.3f}"
