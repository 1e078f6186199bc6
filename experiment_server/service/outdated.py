"""The mark on a report that is served while a newer one is owed, in each of its forms."""

import io
import json
import zipfile

from analysis.presentation.layout.blocks import Warnings
from analysis.presentation.layout.html import with_preface

_MESSAGE = (
    "This report is out of date. A late reward, an outcome or an exclusion has come since it was "
    "begun, and a new report will take its place. Get that one before you cite any figure."
)


def mark_page(html: str) -> str:
    """A warning above the title, which is printed and saved with the page."""
    return with_preface(html, [Warnings([_MESSAGE])])


def mark_results(results: str) -> str:
    """A key that current results don't have."""
    return json.dumps({"out_of_date": True, **json.loads(results)})


def mark_paper(paper: bytes) -> bytes:
    """A note among the files."""
    packed = io.BytesIO(paper)
    with zipfile.ZipFile(packed, "a") as archive:
        archive.writestr("OUT-OF-DATE.txt", f"{_MESSAGE}\n")
    return packed.getvalue()
