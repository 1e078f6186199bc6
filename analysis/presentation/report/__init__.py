"""Results as people read them: in a terminal, in a notebook, as one HTML file, and for a paper."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.presentation.layout.files import refuse_used_folder, write_whole

if TYPE_CHECKING:
    from analysis.mathematics.inference.results import Results

__all__ = ["render_report", "write_paper", "write_report"]


def render_report(results: "Results") -> str:
    """The report as one self-contained HTML page."""
    from analysis.presentation.report.sections import (
        page,  # printing results shouldn't load matplotlib
    )

    return page(results)


def write_report(results: "Results", path: str | os.PathLike[str]) -> Path:
    """Write the report of what `analyze` returned to `path`, whole or not at all."""
    return write_whole(path, render_report(results))


def write_paper(results: "Results", folder: str | os.PathLike[str]) -> Path:
    """Write text, figures, tables and references for a manuscript into a new or empty folder."""
    from analysis.presentation.report.paper import paper_files

    refuse_used_folder(folder)
    for name, content in paper_files(results).items():
        write_whole(Path(folder, name), content)
    return Path(folder)
