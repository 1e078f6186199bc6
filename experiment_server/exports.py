"""A study's log and bundle as streams of bytes, each from one snapshot."""

import json
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import chain

from sqlalchemy import Connection

from analysis.files.bundles.layout import BatchRow, bundle_chunks, unpack_seal
from analysis.files.logs.export import NO_VALUES, LogRow, csv_chunks, jsonl_chunks, parquet_chunks
from analysis.records.log import Closing
from experiment_server.refusal import Refusal
from experiment_server.store import history, images
from experiment_server.store.access import Store, Writer
from experiment_server.store.catalogue import StoredStudy
from experiment_server.store.history import Columns
from experiment_server.studies.lifecycle import catch_up
from experiment_server.studies.records import StudyRecord

BUNDLE = "bundle.zip"
_LOGS = {"log.csv": csv_chunks, "log.jsonl": jsonl_chunks, "log.parquet": parquet_chunks}
# An export shares the interpreter with the participants' calls, and they come first.
_REST_FOR_A_CALL, _LONGEST_REST = 0.003, 0.1  # seconds
_AS_ROW = partial(tuple.__new__, LogRow)  # LogRow._make, without a call in Python for each row


def export(store: Store, name: str, file: str) -> Generator[bytes, None, None]:
    """The file's chunks. Closing the generator ends the snapshot."""
    store.writer.apply(name, catch_up).result()  # so that its counts are those of the status
    with store.database.transaction() as connection:
        entry = store.catalogue.find(connection, name)
        with closing(_log_rows(connection, entry, store.writer)) as groups:
            rows = chain.from_iterable(groups)
            if file == BUNDLE:
                yield from _bundle(connection, entry, rows)
            else:
                yield from _LOGS[file](entry.design, rows)


def require_seal(study: StudyRecord) -> None:
    """There is no bundle and no report without a seal."""
    if study.state == "sealing":
        raise Refusal("sealing", "The study is still being sealed. Try again once it is open.")
    if study.fingerprint is None:
        raise Refusal(
            "never_opened",
            "The study was closed before it was sealed, so it has no bundle and no report.",
        )


def _bundle(connection: Connection, entry: StoredStudy, rows: Iterator[LogRow]) -> Iterator[bytes]:
    require_seal(entry.study)
    seal = unpack_seal(history.stored_seal(connection, entry))
    study, closed = entry.study, entry.study.state == "closed"
    # Whoever had the seed of a running study could foresee its draws.
    seed = study.seed if closed else None
    ending = Closing(study.closed_by, study.closing_reason) if closed and study.closed_by else None
    with closing(history.all_batches(connection, entry)) as batches:
        posteriors = (
            BatchRow(batch.number, batch.probabilities, batch.posterior_means, batch.posterior_sds)
            for batch in batches
        )
        pictures = images.of_study(connection, entry.id)
        yield from bundle_chunks(seal, rows, posteriors, seed, ending, pictures, study.screened_out)


def _log_rows(
    connection: Connection, entry: StoredStudy, writer: Writer
) -> Generator[Iterator[LogRow], None, None]:
    with (
        closing(history.all_batches(connection, entry)) as batches,
        closing(history.log_columns(connection, entry)) as groups,
    ):
        known: dict[int, Sequence[float]] = {}
        for columns in _giving_way(groups, writer):
            first, last = columns["batch"][0], columns["batch"][-1]
            known = {first: known[first]} if first in known else {}
            while last not in known:  # batches only go forward
                batch = next(batches)
                known[batch.number] = batch.probabilities
            yield _as_logged(columns, known, entry)


def _as_logged(
    stored: Columns, probabilities: Mapping[int, Sequence[float]], entry: StoredStudy
) -> Iterator[LogRow]:
    reward, late_reward, last_batch = stored["reward"], stored["late_reward"], entry.study.batch
    if "late" in stored["status"]:
        late = [status == "late" for status in stored["status"]]
        late_reward = [
            value if is_late else None for value, is_late in zip(reward, late, strict=True)
        ]
        reward = [None if is_late else value for value, is_late in zip(reward, late, strict=True)]
    columns = (
        stored["participant"],
        stored["batch"],
        map(entry.design.arms.__getitem__, stored["arm"]),
        reward,
        stored["status"],
        map(probabilities.__getitem__, stored["batch"]),
        [None if at is None or at > last_batch else at for at in stored["used_from_batch"]],
        late_reward,
        stored["assigned_at"],
        stored["rewarded_at"],
        stored["exclusion"],
        map(bool, stored["timed_out"]),
        *(
            [json.loads(text) if text else NO_VALUES for text in stored[name]]
            for name in ("covariates", "outcomes", "answers")
        ),
    )
    return map(_AS_ROW, zip(*columns, strict=True))


def _giving_way(groups: Iterator[Columns], writer: Writer) -> Iterator[Columns]:
    """Rest after each group, for the longer the more calls came in meanwhile."""
    calls = writer.calls
    for group in groups:
        yield group
        arrived, calls = writer.calls - calls, writer.calls
        if arrived:
            time.sleep(min(arrived * _REST_FOR_A_CALL, _LONGEST_REST))
