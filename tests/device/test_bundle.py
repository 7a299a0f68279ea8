import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from cortedge import Decoder
from cortedge.device import bundle as bundle_module
from cortedge.device.bundle import Bundle
from cortedge.errors import InputError


def rewritten(source, path, change):
    with zipfile.ZipFile(source) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    change(files)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def in_manifest(**changes):
    return lambda files: files.update(
        {"manifest.json": json.dumps(json.loads(files["manifest.json"]) | changes)}
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda files: files.update({"int8.onnx": files["float32.onnx"]}), "int8.onnx is missing or fails"),
        (lambda files: files.pop("int8.tflite"), "int8.tflite is missing"),
        (in_manifest(rate_hz=500), "manifest fails its checksum"),
        (in_manifest(format_version=3, unheard_of=1), "format version 3.*Upgrade"),
        (lambda files: files.update({"manifest.json": "[" * 100_000}), "no valid manifest"),
        (lambda files: files.update({str(index): b"" for index in range(99)}), "past a bundle's limits"),
    ],
)
def test_a_changed_bundle_is_refused(made, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        Bundle.open(rewritten(made().bundle, tmp_path / "x.cortedge", change))


def test_a_zip_that_unpacks_past_the_limit_is_refused(made, tmp_path, monkeypatch):
    path = rewritten(made().bundle, tmp_path / "x.cortedge", lambda files: files.update(pad=bytes(3 << 20)))
    monkeypatch.setattr(bundle_module, "MAX_BYTES", 2 << 20)
    assert path.stat().st_size < 1 << 20
    with pytest.raises(InputError, match="past a bundle's limits"):
        Bundle.open(path)


def test_damage_anywhere_is_refused_or_harmless(made, tmp_path):
    whole, original, path = made().bundle.read_bytes(), Bundle.open(made().bundle), tmp_path / "x.cortedge"
    rng, refused = np.random.default_rng(0), 0
    for place in [*rng.integers(0, len(whole), 60), *rng.integers(len(whole) - 600, len(whole), 90)]:
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            try:
                opened = Bundle.open(path)
            except InputError:
                refused += 1
            else:  # a date or the like in the zip's own headers
                assert (opened.manifest, opened.files) == (original.manifest, original.files)
    assert refused > 210


def test_a_runtime_that_gives_other_numbers_fails_the_self_test(made):
    bundle = Bundle.open(made().bundle)
    expected = np.frombuffer(bundle.read("selftest/int8.f32"), "<f4") * np.float32(1.05)
    with pytest.raises(InputError, match="fails its self-test"):
        Decoder(replace(bundle, files={**bundle.files, "selftest/int8.f32": expected.tobytes()}))
