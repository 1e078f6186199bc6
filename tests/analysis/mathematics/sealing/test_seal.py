import hashlib
import json
from collections import Counter
from dataclasses import replace

import pytest

from analysis.files.bundles.layout import pack_seal, read_seal, seal_files, unpack_seal
from analysis.mathematics.sealing.draws import coin, draw_arm, hash_seed
from analysis.mathematics.sealing.seal import seal
from analysis.mathematics.statistics.null import Null
from analysis.records.errors import BundleError
from tests.analysis.samples import make_design, margin

SEED = bytes(range(32))


@pytest.fixture(scope="module")
def sealed():
    return seal(make_design(batches=18), hash_seed(SEED))


def test_draws_are_the_leading_bits_of_an_hmac():
    # The digests are OpenSSL's, of "arm:7" and "coin:1" under this seed.
    uniform = 0x223C66B2F44BB8B8 / 2**64
    assert draw_arm(SEED, 7, [uniform + 1e-12, 1 - uniform - 1e-12]) == 0
    assert draw_arm(SEED, 7, [uniform - 1e-12, 1 - uniform + 1e-12]) == 1
    assert coin(SEED, 1) == pytest.approx(0xAA7A1FADC9E3751B / 2**64, abs=1e-15)


def test_arms_are_drawn_in_proportion():
    probabilities = [0.1, 0.6, 0.3]
    counts = Counter(draw_arm(SEED, index, probabilities) for index in range(20_000))
    for arm, share in enumerate(probabilities):
        assert counts[arm] / 20_000 == pytest.approx(share, abs=margin(share, 20_000))


def test_the_fingerprint_is_a_hash_of_hashes(sealed):
    def sha(content):
        return hashlib.sha256(content).hexdigest()

    lines = ["armwise seal 1", f"design {sha(seal_files(sealed)['design.json'])}"]
    for name in ("ap", "ap_final", "aw_aipw", "bols", "lr"):
        lines.append(f"null {name} {sha(sealed.nulls[name].table.tobytes())}")
    lines.append(f"seed {sha(SEED)}")
    assert sealed.fingerprint == sha("\n".join([*lines, ""]).encode())


def test_the_fingerprint_moves_with_the_design_the_null_and_the_seed(sealed):
    shifted = {**sealed.nulls, "bols": Null(sealed.nulls["bols"].table + 1e-9)}
    others = [
        replace(sealed, design_json=sealed.design_json.replace(b"0.05", b"0.10")),
        replace(sealed, nulls=shifted),
        replace(sealed, seed_hash=hash_seed(b"other")),
    ]
    assert len({sealed.fingerprint, *(other.fingerprint for other in others)}) == 4


def test_sealing_again_gives_the_same_fingerprint(sealed):
    assert seal(make_design(batches=18), hash_seed(SEED)).fingerprint == sealed.fingerprint


def test_a_stored_seal_reads_back_whole(sealed):
    loaded = unpack_seal(pack_seal(sealed))
    assert (loaded.fingerprint, loaded.sealed_at) == (sealed.fingerprint, sealed.sealed_at)
    assert loaded.versions.keys() == {"armwise", "numpy", "scipy", "pandas", "python"}


def test_the_size_is_that_of_the_designs_rule(sealed):
    assert sealed.size == 0.05
    paper = seal(make_design(test={"rule": "paper", "simulations": 20_000}), hash_seed(SEED))
    assert paper.size == pytest.approx(0.106, abs=margin(0.106, 20_000))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("null.npz", lambda content: content[:-40], "can't be read"),
        ("seal.json", lambda content: b"[]", "can't be read"),
        ("seal.json", lambda content: json.dumps({"format": 4}).encode(), "newer Armwise"),
        ("design.json", lambda content: content.replace(b"1999", b"2999"), "doesn't fit"),
        ("design.json", lambda content: content.replace(b"reframe", b"control"), "damaged"),
    ],
)
def test_a_damaged_seal_is_refused(sealed, name, change, words):
    files = seal_files(sealed)
    with pytest.raises(BundleError, match=words):
        read_seal({**files, name: change(files[name])})
