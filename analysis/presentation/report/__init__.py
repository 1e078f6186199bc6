"""Results as people read them: in a terminal, in a notebook, as one HTML file, and for a paper."""

from analysis.mathematics.inference.results import Results


def render_report(results: Results) -> str:
    """The report as one self-contained HTML page."""
    # Here, since printing results shouldn't load matplotlib.
    from analysis.presentation.report.sections import page

    return page(results)
