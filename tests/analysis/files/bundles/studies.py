"""Small studies run by the policy and a fixed seed, and ways to alter their bundles."""

import io
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime

from analysis.files.bundles.layout import BatchRow, bundle_chunks
from analysis.files.logs.export import LogRow
from analysis.mathematics.policies import allocate
from analysis.mathematics.sealing.draws import draw_arm, hash_seed
from analysis.mathematics.sealing.seal import Seal, seal
from analysis.records.log import Closing
from tests.analysis.samples import make_design

SEED = bytes(range(32))
START = datetime(2025, 3, 1, tzinfo=UTC).timestamp()
# Every reward differs, so that every row does.
REWARDS = [3 + 0.25 * (7 * index % 15) for index in range(15)]


@dataclass
class Study:
    seal: Seal
    rows: list[LogRow]
    batches: list[BatchRow]

    def bundle(self, rows=None, seed=SEED, closing=None):
        """With other `rows`, a forgery whose checksums fit them."""
        rows = self.rows if rows is None else rows
        complete = sum(row.reward is not None for row in rows) >= self.seal.design.participants
        closing = closing or (seed and Closing("plan" if complete else "hand"))
        return b"".join(bundle_chunks(self.seal, rows, self.batches, seed, closing))


def run_study(rewards=REWARDS, **changes):
    """Five batches of three, with participant `pN` on line N of the log."""
    design = make_design(**{"batches": 5, "test": {"simulations": 99}, **changes})
    rows, batches = play(design, [(reward, "rewarded", 1) for reward in rewards])
    return Study(seal(design, hash_seed(SEED)), rows, batches)


def play(design, fates):
    """The rows and batches for each newcomer's (reward, status, batches until it is used)."""
    rows, batches, arms = [], [], design.arms
    last = (len(fates) - 1) // design.batch_size
    for index, (reward, status, delay) in enumerate(fates):
        batch = index // design.batch_size
        if batch == len(batches):
            seen = [row for row in rows if row.used_from_batch in range(batch + 1)]
            values = [[r.reward - design.reward.origin for r in seen if r.arm == a] for a in arms]
            found = allocate(design, batch, list(map(len, values)), list(map(sum, values)))
            batches.append(BatchRow(batch, *vars(found).values()))
        probabilities, rewarded = batches[-1].probabilities, status == "rewarded"
        at = START + 60 * index
        rows.append(
            LogRow(
                participant=f"p{index + 2}",
                batch=batch,
                arm=arms[draw_arm(SEED, index, probabilities)],
                reward=float(reward) if rewarded else None,
                status=status,
                probabilities=probabilities,
                used_from_batch=batch + delay if rewarded and batch + delay <= last else None,
                late_reward=float(reward) if status == "late" else None,
                assigned_at=at,
                rewarded_at=at if status in ("rewarded", "late") else None,
            )
        )
    return rows, batches


def members(bundle):
    with zipfile.ZipFile(io.BytesIO(bundle)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def altered(bundle, name, change):
    """The bundle with `change` applied to one member's bytes; None removes the member."""
    files = members(bundle)
    files[name] = change(files[name])
    return zipped({name: data for name, data in files.items() if data is not None})


def with_lines(bundle, order):
    """The bundle with the log's header and then the lines of these numbers."""

    def pick(data):
        lines = data.splitlines(keepends=True)
        return b"".join(lines[number - 1] for number in [1, *order])

    return altered(bundle, "log.csv", pick)


def with_cell(bundle, line, column, text, name="log.csv"):
    def edit(data):
        rows = [row.split(",") for row in data.decode().splitlines()]
        rows[line - 1][rows[0].index(column)] = str(text)
        return "".join(",".join(row) + "\n" for row in rows).encode()

    return altered(bundle, name, edit)
