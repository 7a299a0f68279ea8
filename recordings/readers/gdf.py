"""GDF 1 and 2, through MNE. Event codes are the labels."""

from pathlib import Path

import numpy as np

from ..common.errors import InputError, require
from ..common.text import decode
from ..contents import Contents
from .events import Event, trigger_events, with_events
from .lab_files import Alias, cut_short, parsing, unit_text
from .mne_raw import RawFile, neural_by_label

_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV"}
_NEW_SEGMENT = 0x7FFE


def scan(path: Path) -> Contents:
    require("formats", "reading GDF files", "mne")
    import mne

    alias = None if path.suffix.lower() == ".gdf" else Alias(path, ".gdf")
    with parsing(path, "GDF"):
        raw = mne.io.read_raw_gdf(alias.path if alias else path, stim_channel=None, verbose="error")
        header = raw._raw_extras[0]  # MNE has no public way to it
        units = _units(path, len(raw.ch_names), header["number"])
    if path.stat().st_size < header["data_offset"] + header["n_records"] * header["bytes_tot"]:
        raise cut_short(path, f"before the last of its {raw.n_times:,} samples")
    if len(set(header["n_samps"])) > 1:
        raise InputError(f"{path} has channels at several rates, which MNE cannot read. Save it as EDF.")
    count, samples, codes, *_ = header["events"] or (0, (), ())
    if len(codes) < count:
        raise cut_short(path, "inside its table of events")
    file = RawFile(path, "GDF", raw, units, header["units"], neural_by_label(raw.ch_names, units), alias)
    variables, rate_hz = file.variables(), raw.info["sfreq"]
    marks = [(int(at) / rate_hz, code) for at, code in zip(samples, codes, strict=True)]
    events = [Event(at_s, str(code)) for at_s, code in marks if code != _NEW_SEGMENT]
    return with_events(
        Contents(path, "GDF", tuple(variables)),
        events + trigger_events(variables),
        raw.n_times / rate_hz,
        [at_s for at_s, code in marks if code == _NEW_SEGMENT],
    )


def _units(path: Path, count: int, version: float) -> list[str]:
    with path.open("rb") as file:
        file.seek(256 + 96 * count)
        table = file.read(8 * count)
    width = 8 if version < 1.9 else 6  # GDF 2 gives two of the bytes to a code
    texts = [unit_text(decode(text)) for text in np.frombuffer(table, f"S{width}", count)]
    codes = np.frombuffer(table, "<u2", offset=6 * count).tolist() if width == 6 else [0] * count
    return [_UNIT_CODES.get(code, text) for code, text in zip(codes, texts, strict=True)]
