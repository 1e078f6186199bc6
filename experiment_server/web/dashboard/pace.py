"""Whether rewards come in fast enough for the study to adapt."""

from collections.abc import Mapping

from analysis.presentation.layout.formats import count
from analysis.records.design import Design

# A few batches without news are ordinary under flow pacing, above all at the start.
_FEWEST_BATCHES, _SHARE_OF_BATCHES = 2, 0.1


def pace_warning(design: Design, rewards_seen: Mapping[int, int]) -> str | None:
    """A warning when arrivals outrun rewards. `rewards_seen` is by batch, in rising order."""
    if design.pacing != "flow" or design.policy.kind == "uniform" or not rewards_seen:
        return None
    batch, seen = max(rewards_seen.items())
    patience = max(_FEWEST_BATCHES, _SHARE_OF_BATCHES * design.batches)
    if batch < max(patience, design.policy.burn_in):
        return None
    stalled = batch - min(number for number, rewards in rewards_seen.items() if rewards == seen)
    earlier = batch * design.batch_size
    if stalled >= patience:
        cause = f"The last {count(stalled, 'batch', 'batches')} opened without a new reward"
    elif seen < earlier / 2:
        cause = f"Batch {batch + 1:,} opened with {count(seen, 'reward')} from {earlier:,} places"
    else:
        return None
    return (
        f"{cause}, so the allocation can hardly adapt. Admit fewer people at a time, or check "
        "that your survey sends its rewards."
    )
