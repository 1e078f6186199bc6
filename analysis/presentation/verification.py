"""What `verify` found, as a document."""

from analysis.files.bundles.verification import Verification
from analysis.presentation.layout.blocks import Block, Facts, Paragraph, Verdict
from analysis.presentation.layout.formats import quoted

_WORDS = {"passed": "Passed.", "failed": "FAILED.", "skipped": "Not checked."}
_LIMITS = (
    "No check can show that the rewards are what participants gave. A forger who rewrites the "
    "checksums too can change rewards that no batch used, or cut the study short."
)


def verification_blocks(found: Verification) -> list[Block]:
    """The verdict, then each check."""
    facts = []
    for check in found.checks:
        message = "See above." if check is found.mismatch else check.message
        facts.append((check.name.capitalize(), f"{_WORDS[check.status]} {message}"))
    notes = [Paragraph(_LIMITS, note=True)] if found.ok else []
    return [_verdict(found), Facts(facts), *notes]


def _verdict(found: Verification) -> Verdict:
    subject = f"The bundle of {quoted(found.study)}"
    if found.mismatch is not None:
        return Verdict(f"{subject} fails verification.", [found.mismatch.message], "negative")
    if found.expected_fingerprint is None:
        detail = f"Compare its fingerprint with the preregistered one: {found.fingerprint}"
    else:
        detail = f"Its fingerprint is the one given: {found.fingerprint}"
    if any(check.status == "skipped" for check in found.checks):
        sentence = f"{subject} is consistent so far, but its draws can't be checked yet."
        return Verdict(sentence, [detail])
    return Verdict(f"{subject} passes every check.", [detail], "positive")
