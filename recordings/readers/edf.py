"""EDF, EDF+ and BDF, through MNE. Channels keep their own rates, and EDF+D keeps its gaps."""

import logging
import re
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError, require
from ...text import decode
from ..contents import Contents, Variable
from ..parsing.bad_spans import annotation
from ..parsing.events import Event, trigger_events, with_events
from ..parsing.lab_files import Alias, cut_short, group_by_rate, neural_by_label, parsing, unit_text
from ..parsing.mne_raw import RawFile
from ..parsing.timeline import Timeline

log = logging.getLogger(__name__)

_TIMED_TEXTS = re.compile(
    rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*)?[\d.]*)?\x14([^\x00]*)"
)  # onset, length, texts


class _Header:
    """The fields that MNE does not pass on."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            fixed = file.read(256)
            count = int(fixed[252:].strip(b"\0"))
            table = file.read(256 * count)
        if len(table) < 256 * count:
            raise cut_short(path, "inside its header")

        def column(offset: int, width: int) -> list[str]:
            starts = range(offset * count, (offset + width) * count, width)
            return [decode(table[at : at + width]).strip("\0 ") for at in starts]

        self.format, self.sample_bytes = ("BDF", 3) if fixed[0] == 0xFF else ("EDF", 2)
        self.has_gaps = fixed[195:197] == b"+D"
        self.stated_records = int(fixed[236:244].strip(b"\0"))
        self.is_text = [label in ("EDF Annotations", "BDF Annotations") for label in column(0, 16)]
        self.units = [unit_text(unit) for unit in column(96, 8)]
        self.samples = [int(text) for text in column(216, 8)]  # in a record
        self.size, self.record_bytes = 256 * (count + 1), self.sample_bytes * sum(self.samples)
        self.records, self.spare_bytes = divmod(path.stat().st_size - self.size, self.record_bytes)


def scan(path: Path) -> Contents:
    require("formats", "reading EDF and BDF files", "mne")
    with parsing(path, "EDF"):
        header = _Header(path)
        if header.records < header.stated_records:
            raise cut_short(path, f"after {header.records:,} of its {header.stated_records:,} data records")
        if all(header.is_text):
            raise InputError(f"{path} holds annotations but no recording. Give the file with the signals.")
        if header.spare_bytes and header.stated_records != header.records:
            log.warning("%s is cut short inside its last data record, which is left out.", path.name)
        variables = _variables(path, header)
        record_starts_s, notes = _annotations(path, header)
        rows, rate_hz = variables[0].rows, variables[0].rate_hz or 1
        if not header.has_gaps:
            timeline = Timeline.regular(record_starts_s[:1] or [0], rows, rate_hz)
        elif len(record_starts_s) == header.records:
            timeline = Timeline.regular(record_starts_s, rows // header.records, rate_hz)
        else:
            raise ValueError("some of its discontinuous records have no time")
    at_s = timeline.elapsed_s([note.at_s for note in notes])
    events = [note._replace(at_s=at) for at, note in zip(at_s, notes, strict=True)]
    contents = Contents(path, header.format, tuple(variables))
    return with_events(contents, events + trigger_events(variables), timeline.duration_s, timeline.breaks_s)


def _variables(path: Path, header: _Header) -> list[Variable]:
    """One for each rate, since MNE would resample the slower channels with a filter that looks ahead."""
    import mne

    bdf, suffix = header.format == "BDF", f".{header.format.lower()}"
    alias = None if path.suffix.lower() == suffix else Alias(path, suffix)
    read = partial(
        mne.io.read_raw_bdf if bdf else mne.io.read_raw_edf,
        alias.path if alias else path,
        stim_channel="auto" if bdf else None,  # in EDF, MNE would round a code of 4.999 down
        encoding="latin1",
        exclude_after_unique=True,
        verbose="error",
    )
    whole = read()
    places = [place for place, is_text in enumerate(header.is_text) if not is_text]
    names, units = whole.ch_names, [header.units[place] for place in places]
    neural = neural_by_label(names, units)
    groups = group_by_rate({channel: header.samples[place] for channel, place in enumerate(places)}, neural)
    variables: list[Variable] = []
    for group in groups:
        raw = whole if len(groups) == 1 else read(include=[names[channel] for channel in group])
        to_si = raw._raw_extras[0]["units"]  # MNE has no public way to these
        file = RawFile(
            path,
            header.format,
            raw,
            [units[channel] for channel in group],
            to_si,
            [neural[channel] for channel in group],
            alias,
        )
        variables += file.variables(f"_{raw.info['sfreq']:g}Hz", None) if variables else file.variables()
    return variables


def _annotations(path: Path, header: _Header) -> tuple[list[float], list[Event]]:
    """When each record starts, and the annotations. MNE drops the first, and misplaces these after a gap."""
    offsets = header.size + header.sample_bytes * np.cumsum([0, *header.samples])
    channels = np.flatnonzero(header.is_text)
    starts_s: list[float] = []
    notes: list[Event] = []
    with path.open("rb", buffering=0) as file:
        for record in range(header.records if len(channels) else 0):
            for channel in channels:
                file.seek(offsets[channel] + record * header.record_bytes)
                lists = _TIMED_TEXTS.findall(file.read(offsets[channel + 1] - offsets[channel]))
                if channel == channels[0] and lists and lists[0][2].startswith(b"\x14"):
                    starts_s.append(float(lists[0][0]))
                for onset, length, texts in lists:
                    notes += [
                        annotation(float(onset), decode(text).strip(), float(length or "nan"))
                        for text in texts.split(b"\x14")
                        if text
                    ]
    return starts_s, notes
