"""What the form calls its fields. Errors and warnings use the same words."""

from analysis.mathematics.policies import POLICIES
from analysis.mathematics.statistics import STATISTICS

LABELS = {
    "name": "Name of the study",
    "participants": "Participants",
    "batch_size": "Participants per batch",
    "pacing": "How people arrive",
    "reward_timeout": "Minutes to answer",
    "max_pending": "Most people at work at once",
    "reward.kind": "Kind of outcome",
    "reward.higher_is_better": "Better is",
    "reward.mean": "Expected mean",
    "reward.sd": "Expected standard deviation",
    "reward.min": "Lowest possible value",
    "reward.max": "Highest possible value",
    "reward.on_timeout": "Outcome of those who never answer",
    "reward.explained": "Share of variance that covariates explain",
    "policy.kind": "Policy",
    "policy.threshold": "Largest difference that counts as small",
    "policy.floor": "Lowest probability of an arm",
    "policy.burn_in": "Equal batches at the start",
    "policy.prior_mean": "Prior mean",
    "policy.prior_variance": "Prior variance",
    "crowd.lag": "Arrivals during one task",
    "crowd.dropout": "Share who drop out",
    "test.effect": "Smallest difference worth finding",
    "test.stop_early": "Stop early once the evidence is strong",
    "test.alpha": "Significance level",
    "test.two_sided": "Sides",
    "test.statistic": "Statistic",
    "test.null": "Null distribution",
    "test.comparison": "With three arms or more",
    "test.rule": "Ties in the AP-test",
    "test.simulations": "Simulations",
    "page.title": "Title",
    "page.consent": "Consent text",
    "page.language": "Language",
    "other_language": "Code of another language",
    "page.markdown": "Format texts with Markdown",
    "page.link_secret": "Put a secret in the link",
    "page.question": "Main question",
    "page.low_label": "Words at its low end",
    "page.high_label": "Words at its high end",
    "page.completion_code": "Code for finishing",
    "page.redirect": "Address after finishing",
    "page.id_parameter": "Name of the id in the link",
    "page.decline_code": "Code for declining",
    "page.decline_redirect": "Address after declining",
    "page.screened_out_code": "Code for being screened out",
    "page.screened_out_redirect": "Address after being screened out",
}
# The first option of each list is the recommended one.
OPTIONS = {
    "pacing": {
        "flow": "As they come",
        "waves": "In waves, from a list",
        "wait": "One batch at a time",
    },
    "reward.kind": {"gaussian": "A rating or other number", "binary": "Yes or no"},
    "reward.higher_is_better": {"true": "Higher, or yes", "false": "Lower, or no"},
    "policy.kind": {kind: policy.title for kind, policy in POLICIES.items()},
    "test.two_sided": {"true": "Two: better or worse", "false": "One: better only"},
    "test.statistic": {"aw_aipw": f"{STATISTICS['aw_aipw'].title}, a weighted difference in means"}
    | {name: statistic.title for name, statistic in STATISTICS.items() if name != "aw_aipw"},
    "test.null": {
        "replay": "Replayed from the study’s own data",
        "sealed": "Simulated from your guesses",
    },
    "test.comparison": {
        "pairwise": "Test each arm against the control",
        "global": "Test that all arms are equal",
    },
    "test.rule": {
        "evidence": "Ranked by the evidence",
        "coin": "Settled by a coin",
        "paper": "Rejected, as in its paper",
        "strict": "Never rejected",
    },
}
_LISTS = {
    "add-arm": "Arms",
    "add-before": "Questions before",
    "add-after": "Questions after",
    "add-covariate": "Covariates",
    "add-outcome": "Outcomes",
}
_QUESTION = {
    "text": "Question",
    "kind": "Kind of answer",
    "use": "Used as",
    "name": "Column name",
    "min": "Lowest point",
    "max": "Highest point",
    "least": "Lowest allowed",
    "most": "Highest allowed",
    "low_label": "Words at the low end",
    "high_label": "Words at the high end",
    "options": "Options",
    "values": "Scores",
    "optional": "May be skipped",
    "reversed": "Reverse-scored",
    "check": "Attention or screening check",
    "analysed": "Analyse its answers as well",
    "accept": "Answers that pass",
    "accept_min": "Lowest that passes",
    "accept_max": "Highest that passes",
}
_PARTS = {
    "arm": {
        "name": "Name",
        "text": "Text",
        "upload": "Image",
        "image_alt": "Description of the image",
        "link": "Address of an outside survey",
    },
    "before": _QUESTION,
    "after": _QUESTION,
    "covariate": {"name": "Name", "levels": "Categories"},
    "outcome": {"name": "Name", "kind": "Kind"},
}
_ROWS = {
    "arm": "Arm {}",
    "before": "Question {} before",
    "after": "Question {} after",
    "covariate": "Covariate {}",
    "outcome": "Outcome {}",
}


def label(field: str) -> str:
    """The words beside a field."""
    path = field.split(".")
    return LABELS.get(field) or _PARTS.get(path[0], {}).get(path[-1], field)


def row_title(name: str, place: int) -> str:
    """The heading of one row of a list."""
    return _ROWS[name].format(place + 1)


def full_label(field: str) -> str:
    """The same with its row, for a message that stands elsewhere on the page."""
    name, *rest = field.split(".")
    if name in _ROWS and rest:
        title = row_title(name, int(rest[0]))
        return title if label(field) == "Question" else f"{title}, {label(field).lower()}"
    if field.startswith("page.words."):
        return "Link and wording"
    return _LISTS.get(field) or label(field)
