"""`verify`: from a bundle alone, whether the study ran as it was sealed."""

from analysis.files.bundles.verification import Verification, check_bundle
from analysis.files.logs.sources.files import File
from analysis.presentation.layout.html import to_html
from analysis.presentation.layout.text import to_text
from analysis.presentation.verification import verification_blocks


class PrintedVerification(Verification):
    """Findings that print in a terminal and show in a notebook."""

    def __str__(self) -> str:
        return to_text(verification_blocks(self))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return to_html(verification_blocks(self))


def verify(bundle: File, fingerprint: str | None = None) -> PrintedVerification:
    """Recompute a bundle's fingerprint, every probability and every draw.

    `fingerprint` is the preregistered one. A mismatch is a result, with `ok` false; a file that
    is not a whole bundle is an error.
    """
    return PrintedVerification(**vars(check_bundle(bundle, fingerprint)))
