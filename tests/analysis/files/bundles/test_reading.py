import random

import pytest

from analysis import ArmwiseError, analyze, verify
from analysis.files.bundles.archive import is_bundle
from analysis.files.bundles.verification import read_bundle
from analysis.records.errors import BundleError
from tests.analysis.files.bundles.studies import (
    REWARDS,
    SEED,
    altered,
    members,
    with_cell,
    with_lines,
    zipped,
)


def test_a_bundle_gives_back_its_log_seal_and_seed(study, bundle):
    found = read_bundle(bundle)
    assert (found.seed, found.seal.fingerprint) == (SEED, study.seal.fingerprint)
    assert dict(zip(found.log.lines - 2, found.log.reward, strict=True)) == dict(enumerate(REWARDS))
    assert read_bundle(study.bundle(seed=None)).seed is None


def test_a_zipped_log_is_not_a_bundle(bundle):
    log = members(bundle)["log.csv"]
    assert [is_bundle(data) for data in (bundle, zipped({"log.csv": log}), log)] == [1, 0, 0]
    with pytest.raises(BundleError, match="not a bundle"):
        verify(log)


def test_an_altered_bundle_is_not_analysed(study, bundle):
    rows = [row._replace(arm="control") for row in study.rows]
    for changed, words in [
        (altered(bundle, "design.json", lambda data: data + b" "), "changed after sealing"),
        (study.bundle(seed=bytes(32)), "not the seed"),
        (with_cell(bundle, 16, "reward", 7), "line 16"),
        (with_lines(bundle, range(2, 16)), "missing"),
        (study.bundle(rows), "the seed draws 'reframe'"),
    ]:
        with pytest.raises(BundleError, match=f'was altered.*{words}.*design="design.json"'):
            analyze(changed)


def test_the_way_out_for_an_altered_bundle_works_and_claims_no_seal(bundle, tmp_path):
    files = members(with_cell(bundle, 16, "reward", 7))
    (tmp_path / "design.json").write_bytes(files["design.json"])
    results = analyze(files["log.csv"], tmp_path / "design.json")
    assert (results.participants, results.provenance.sealed_in_advance) == (15, False)


@pytest.mark.parametrize(
    ("name", "contents", "words"),
    [
        ("log.crc", None, "lacks 'log.crc'"),
        ("bundle.json", None, "lacks 'bundle.json'"),
        ("bundle.json", b"[]", "bundle.json is damaged"),
        ("bundle.json", b'{"format": "armwise-bundle", "version": 4}', "format 4.*Upgrade"),
        (
            "bundle.json",
            b'{"format": "armwise-bundle", "version": 2, "screened_out": -1}',
            "screened_out .* is damaged",
        ),
        ("seal.json", b"{", "seal can't be read"),
        ("null.npz", b"", "seal can't be read"),
        ("seed.txt", b"secret", "not hexadecimal"),
        ("log.csv", b"", "log.csv: The log is empty"),
    ],
)
def test_a_damaged_or_newer_bundle_is_refused_with_the_cause(bundle, name, contents, words):
    with pytest.raises(BundleError, match=words):
        read_bundle(altered(bundle, name, lambda data: contents))


def test_a_second_log_in_the_zip_is_refused(bundle):
    with pytest.raises(BundleError, match=r"log\.csv twice"):
        verify(zipped({**members(bundle), "other/log.csv": b"arm,reward"}))


def test_a_download_cut_short_and_an_unpacked_folder_are_named(bundle, tmp_path):
    with pytest.raises(BundleError, match="cut short"):
        verify(bundle[:-100])
    with pytest.raises(BundleError, match="zip it again"):
        verify(tmp_path)


def test_a_flipped_bit_is_refused_or_harmless_and_never_a_crash(bundle):
    chance, whole, refused = random.Random(0), verify(bundle).to_dict(), 0
    for _ in range(150):
        damaged = bytearray(bundle)
        damaged[chance.randrange(len(bundle))] ^= 1 << chance.randrange(8)
        try:
            result = verify(bytes(damaged))
        except ArmwiseError:
            refused += 1
        else:
            assert not result.ok or result.to_dict() == whole
    assert refused > 75
