"""The states of a study, sealing → open ⇄ paused → closed, and the rule for stopping early."""

from itertools import takewhile

from analysis.mathematics.sealing.draws import new_seed
from analysis.mathematics.statistics.betting import follow
from analysis.records.design import Design
from experiment_server import keys
from experiment_server.refusal import Refusal
from experiment_server.studies import batches, leases
from experiment_server.studies.records import STATUSES, Ledger, StudyRecord

_FEWEST_ROWS, _MOST_ROWS = 2, 2048


def new_study(design: Design, key_hash: str, now: float) -> StudyRecord:
    """A study with its secret seed, which owes its seal."""
    arms = len(design.arms)
    return StudyRecord(
        name=design.name,
        key_hash=key_hash,
        seed=new_seed(),
        created_at=now,
        counts={status: [0] * arms for status in STATUSES},
        reward_sums=[0.0] * arms,
        job_due=now,
        link_secret=keys.new_link_secret() if design.page and design.page.link_secret else None,
        held=[] if design.reward.on_timeout is None else [0] * arms,
    )


def open_sealed(ledger: Ledger, seal: bytes, fingerprint: str, size: float, now: float) -> None:
    """Nobody is enrolled until the seal is stored."""
    study = ledger.study
    ledger.keep_seal(seal)
    study.fingerprint, study.size, study.state = fingerprint, size, "open"
    batches.open_batch(ledger, now)
    leases.clear(study)


def pause(study: StudyRecord) -> None:
    """Newcomers wait. Rewards are still accepted, and timeouts still run."""
    _require_running(study, "paused")
    study.state = "paused"


def resume(study: StudyRecord) -> None:
    """Newcomers are assigned again."""
    _require_running(study, "resumed")
    study.state = "open"


def next_wave(ledger: Ledger, now: float, after: int | None = None) -> None:
    """Open the next wave, unless one later than `after` is open.

    An empty wave is renewed instead, so a repeat skips none.
    """
    study, design = ledger.study, ledger.design
    if design.pacing != "waves":
        raise Refusal(
            "not_waves",
            f'This study opens its batches by itself, since its pacing is "{design.pacing}".',
        )
    _require_running(study, "given another wave")
    if study.closed_by is not None:
        raise Refusal("closed", "test.stop_early has been met, so the study takes nobody new.")
    if after is not None and after < study.batch:
        return
    if not batches.in_batch(study):
        batches.reopen_batch(ledger, now)
    elif batches.in_last_batch(study, design):
        raise Refusal(
            "last_wave",
            f"This is the last of the design's {design.batches:,} waves. It still takes people; "
            "close the study once the rewards are in.",
        )
    else:
        batches.open_batch(ledger, now)


def close(ledger: Ledger, now: float, reason: str | None = None) -> None:
    """Fix the data for good. Whoever is pending expires, or gets reward.on_timeout.

    A `reason` declares that closing early had nothing to do with the results.
    """
    study, design = ledger.study, ledger.design
    if study.state == "closed":
        if reason not in (None, study.closing_reason) and study.closed_by in ("hand", None):
            raise Refusal(
                "closed", "The study has closed already, and its reason can't change afterwards."
            )
        return
    if study.closed_by is None:
        study.closed_by = "plan" if is_complete(study, design) else "hand"
        study.closing_reason = reason if study.closed_by == "hand" else None
    batches.expire(ledger, now, everyone=True)
    ledger.drop_bars()
    study.state, study.closed_at = "closed", now
    leases.clear(study)
    leases.owe_report(study, now)


def delete(ledger: Ledger) -> None:
    """Only a closed study can go, so that nobody's reward is on its way."""
    if ledger.study.state != "closed":
        raise Refusal("not_closed", "Only a closed study can be deleted. Close it first.")
    ledger.delete()


def is_complete(study: StudyRecord, design: Design) -> bool:
    """Whether closing now would be as planned: with all N rewards, or in the last wave."""
    if design.pacing == "waves":
        return batches.in_last_batch(study, design) and batches.in_batch(study) > 0
    return study.rewarded >= design.participants


def wants_people(study: StudyRecord, design: Design) -> bool:
    """Whether a newcomer can get a place, now or later."""
    if study.state == "closed" or study.closed_by is not None:
        return False
    # Under reward.on_timeout everybody gives a reward, so the sample is full once it is assigned.
    certain = study.rewarded if design.reward.on_timeout is None else study.assigned
    return design.pacing == "waves" or certain < design.participants


def catch_up(ledger: Ledger, now: float) -> None:
    """Apply the passing of time. This precedes every other rule, so expiry needs no scheduler."""
    if ledger.study.next_expiry is not None and ledger.study.next_expiry <= now:
        batches.expire(ledger, now)
        advance(ledger, now)


def advance(ledger: Ledger, now: float) -> None:
    """After places were settled: close the study, or under `wait` open the next batch."""
    study, design = ledger.study, ledger.design
    if study.state == "closed":
        return
    if not study.pending and _has_its_sample(study, design):
        close(ledger, now)
        return
    if design.test.stop_early and study.closed_by is None and _should_stop(ledger):
        study.closed_by = "rule"
    if study.closed_by == "rule":
        # Cutting the open windows short would count as silent those who haven't had their time.
        if design.reward.on_timeout is None or not study.pending:
            close(ledger, now)
    elif design.pacing == "wait" and sum(study.usable) == batches.capacity(study, design):
        batches.open_batch(ledger, now)


def _has_its_sample(study: StudyRecord, design: Design) -> bool:
    # Only the researcher knows whether more people are coming to a short last wave.
    if design.pacing == "waves" and (
        batches.open_places(study, design) or not batches.in_last_batch(study, design)
    ):
        return False
    return study.rewarded >= design.participants


def _require_running(study: StudyRecord, verb: str) -> None:
    if study.state == "sealing":
        raise Refusal("sealing", f"The study can be {verb} once it is sealed. Try again shortly.")
    if study.state == "closed":
        raise Refusal("closed", f"The study has closed for good and can't be {verb}.")


def _should_stop(ledger: Ledger) -> bool:
    """Bet on each reward once, in order of assignment, as far as the first that may change."""
    study, size = ledger.study, _FEWEST_ROWS
    while study.stopping.followed < study.assigned:
        rows = ledger.from_position(study.stopping.followed, size)
        settled = list(takewhile(lambda row: row.is_final, rows))
        study.stopping.followed += len(settled)
        if counted := [row for row in settled if row.status == "rewarded"]:
            probabilities = ledger.probabilities(counted[0].batch, counted[-1].batch)
            study.stopping.bets, stop = follow(
                ledger.design,
                study.stopping.bets,
                [row.arm for row in counted],
                [row.reward or 0.0 for row in counted],
                [probabilities[row.batch] for row in counted],
                study.stopping.legacy_seal,
            )
            if stop:
                return True
        if len(settled) < size:
            break
        size = min(4 * size, _MOST_ROWS)
    return False
