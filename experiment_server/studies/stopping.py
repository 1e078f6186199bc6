"""test.stop_early: the betting test follows the log, and reads each row once."""

from itertools import takewhile

from analysis.mathematics.statistics.betting import follow
from experiment_server.studies.records import Ledger

_FEWEST_ROWS, _MOST_ROWS = 2, 2048


def should_stop(ledger: Ledger) -> bool:
    """Bet on the rewards in order of assignment, as far as the first that may still change."""
    study, size = ledger.study, _FEWEST_ROWS
    while study.followed < study.assigned:
        rows = ledger.from_position(study.followed, size)
        settled = list(takewhile(lambda row: row.is_final, rows))
        study.followed += len(settled)
        if counted := [row for row in settled if row.status == "rewarded"]:
            probabilities = ledger.probabilities(counted[0].batch, counted[-1].batch)
            study.bets, stop = follow(
                ledger.design,
                study.bets,
                [row.arm for row in counted],
                [row.reward or 0.0 for row in counted],
                [probabilities[row.batch] for row in counted],
                study.legacy_seal,
            )
            if stop:
                return True
        if len(settled) < size:
            break
        size = min(4 * size, _MOST_ROWS)
    return False
