"""Read and write the bundle: one zip of a manifest, graphs and a self-test, all under checksums."""

import importlib
import importlib.util
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ..atomic import atomic_file
from ..errors import InputError
from ..settings import from_table
from .manifest import FORMAT_VERSION, Manifest

MANIFEST, MANIFEST_CHECKSUM = "manifest.json", "manifest.sha256"
MAX_BYTES, MAX_MANIFEST_BYTES, MAX_FILES = 256 << 20, 8 << 20, 64
_REMEDY = "Copy it again, or export it again from its run folder."


def _sha256(data: bytes) -> str:
    """`hashlib` loads all of OpenSSL, 4 MB on a board, so Python's own small module comes first."""
    name = next((name for name in ("_sha2", "_sha256") if importlib.util.find_spec(name)), "hashlib")
    return str(importlib.import_module(name).sha256(data).hexdigest())


@dataclass(frozen=True)
class Bundle:
    name: str  # for messages
    manifest: Manifest
    files: Mapping[str, bytes]

    @classmethod
    def open(cls, path: str | Path) -> "Bundle":
        """Read a bundle whole, and refuse one that is cut short, altered or from a newer release."""
        path = Path(path)
        if not path.is_file():
            raise InputError(
                f"there is no bundle at {path}. Make one with 'cortedge export RUN --out BUNDLE'."
            )
        files = _unzip(path)
        try:
            table = json.loads(files[MANIFEST])
            version = int(table["format_version"])
        except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
            raise InputError(
                f"{path} is not a cortedge bundle: it has no valid manifest. {_REMEDY}"
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this release "
                "reads. Upgrade cortedge on this machine."
            )
        if files.get(MANIFEST_CHECKSUM) != _sha256(files[MANIFEST]).encode():
            raise InputError(f"{path} was altered: its manifest fails its checksum. {_REMEDY}")
        manifest = from_table(Manifest, table, f"{path}: manifest")
        for name, checksum in manifest.checksums.items():
            if name not in files or _sha256(files[name]) != checksum:
                raise InputError(f"{path} was altered: {name} is missing or fails its checksum. {_REMEDY}")
        return cls(path.name, manifest, {name: files[name] for name in manifest.checksums})

    def read(self, name: str) -> bytes:
        if name not in self.files:
            raise InputError(f"{self.name} lacks {name}. {_REMEDY}")
        return self.files[name]

    def save(self, path: Path) -> None:
        manifest = replace(
            self.manifest, checksums={name: _sha256(data) for name, data in self.files.items()}
        )
        text = json.dumps(manifest.to_json(), indent=1, allow_nan=False).encode()
        files = {MANIFEST: text, MANIFEST_CHECKSUM: _sha256(text).encode(), **self.files}
        if sum(map(len, files.values())) > MAX_BYTES:
            raise InputError(
                f"the bundle would pass the limit of {MAX_BYTES >> 20} MiB. Train with --max-kb."
            )
        with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, data in files.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def _unzip(path: Path) -> dict[str, bytes]:
    too_large = InputError(
        f"{path} is past a bundle's limits ({MAX_BYTES >> 20} MiB unpacked, {MAX_FILES} files, "
        f"{MAX_MANIFEST_BYTES >> 20} MiB of manifest). {_REMEDY}"
    )
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                entries = archive.infolist()
                if (
                    len(entries) <= MAX_FILES
                    and sum(entry.file_size for entry in entries) <= MAX_BYTES
                    and all(e.file_size <= MAX_MANIFEST_BYTES for e in entries if e.filename == MANIFEST)
                ):
                    return {entry.filename: _unpack(archive, entry) for entry in entries}
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{path} is truncated, damaged or not a bundle ({error}). {_REMEDY}") from error
    raise too_large


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("unknown compression")
    with archive.open(entry) as member:
        return member.read(entry.file_size)  # an unsized read would inflate all that a false header hides
