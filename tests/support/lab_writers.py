"""Write small EDF, BDF and XDF files from their specifications, without the libraries that read them."""

import struct

import numpy as np


def edf_header(channels, records, record_s=1, kind="", bdf=False):
    """`channels` has (label, unit, samples a record). One step is 0.1 of the unit."""
    fields = [("X", 80), ("X", 80), ("01.01.20", 8), ("00.00.00", 8), (256 * (len(channels) + 1), 8)]
    fields += [(kind, 44), (records, 8), (record_s, 8), (len(channels), 4)]
    rows = [(label, "", unit, -3000, 3000, -30000, 30000, "", count, "") for label, unit, count in channels]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(row[column], width) for row in rows]
    return (b"\xffBIOSEMI" if bdf else b"0       ") + b"".join(str(v).encode().ljust(w) for v, w in fields)


def write_edf(path, signals, records, *, texts=None, record_s=1, kind="", bdf=False, stated=None):
    """`signals` maps (label, unit) to whole steps. `texts` has each record's annotation bytes."""
    channels = [(*key, len(steps) // records) for key, steps in signals.items()]
    channels += [("EDF Annotations", "", 40)] if texts else []
    with path.open("wb") as file:
        file.write(edf_header(channels, stated or records, record_s, kind, bdf))
        for record in range(records):
            for steps in signals.values():
                part = np.array(np.split(np.asarray(steps), records)[record], "<i4")
                file.write(part.view("u1").reshape(-1, 4)[:, : 3 if bdf else 2].tobytes())
            file.write(texts[record].ljust(80, b"\0") if texts else b"")
    return path


def _sized(data):
    return b"\4" + struct.pack("<I", len(data)) + data


def xdf_stream(name, kind, rate_hz, stamps, values, channels=(), offset_s=0.0):
    """The chunks of one stream, each as (tag, content)."""
    text = isinstance(values, list)
    form = "string" if text else {"f": "float32", "i": "int32"}[values.dtype.kind]
    listed = "".join(
        f"<channel><label>{a}</label><type>{b}</type><unit>uV</unit></channel>" for a, b in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_count>{1 if text else values.shape[1]}</channel_count>"
        f"<channel_format>{form}</channel_format><desc><channels>{listed}</channels></desc></info>"
    )
    samples = [
        b"\x08" + struct.pack("<d", stamp) + (_sized(row.encode()) if text else row.astype(form).tobytes())
        for stamp, row in zip(stamps, values, strict=True)
    ]
    parts = [samples[at : at + 50] for at in range(0, len(samples), 50)]
    return [
        (2, header.encode()),
        (4, struct.pack("<dd", stamps[0], offset_s)),
        *((3, b"\4" + struct.pack("<I", len(part)) + b"".join(part)) for part in parts),
        (6, b"<info></info>"),
    ]


def write_xdf(path, *streams):
    chunks = [b"\1\0<info><version>1.0</version></info>"]
    chunks += [struct.pack("<HI", tag, n) + data for n, stream in enumerate(streams) for tag, data in stream]
    path.write_bytes(b"XDF:" + b"".join(map(_sized, chunks)))
    return path
