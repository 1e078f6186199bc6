"""What readers call the tests, nulls and estimates."""

from analysis.mathematics import statistics
from analysis.mathematics.inference.results import Decision, Results

STATISTICS = {name: statistic.title for name, statistic in statistics.STATISTICS.items()}
ESTIMATES = {
    "adjusted": "Adjusted for covariates",
    "replay": "Plain, by replay",
    "aw_aipw": "AW-AIPW",
    "bols": "BOLS",
    "difference": "Plain",
}
"""From the most trustworthy down."""


def null_name(null: str, results: Results) -> str:
    """A null is called sealed only if it was fixed before the study."""
    provenance = results.provenance
    afterwards = not provenance.fingerprint or (
        provenance.simulations and not provenance.sealed_in_advance
    )
    return "simulated" if null == "sealed" and afterwards else null


def planned_test(results: Results) -> str:
    """`AW-AIPW by replay`, `AP against the sealed null`."""
    test = results.primary[0]
    null = f"against the {null_name(test.null, results)} null"
    return f"{STATISTICS[test.statistic]} {'by replay' if test.null == 'replay' else null}"


def sides(results: Results) -> str:
    """`one-sided` or `two-sided`. Without a design nobody has named a side."""
    return "one-sided" if results.design and not results.design.test.two_sided else "two-sided"


def verdict(one: Decision) -> str:
    """A verdict in a table's cell."""
    if one.p_verdict is None:
        return "Set aside" if one.fault else "Not tested"
    return one.verdict.capitalize()


def difference(results: Results) -> str:
    """What an effect is, to start a title."""
    return "Difference in rate" if measure(results) == "rate" else "Difference in mean reward"


def measure(results: Results) -> str:
    """What is compared between arms: `mean`, or `rate` for yes and no."""
    return "rate" if results.design and results.design.reward.kind == "binary" else "mean"
