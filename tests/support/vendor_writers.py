"""Write small files of vendors' formats, from the layouts that MNE and Neo document."""

import json
import struct

import numpy as np


def write_nsx(path, steps, labels, *, stamps_ns=None, start_ticks=0):
    """1 kHz, a quarter µV a step. Version 3.0 with a PTP time for each sample, or else 2.3."""
    ptp, count = stamps_ns is not None, len(labels)
    head = (b"BRSMPGRP\3\0" if ptp else b"NEURALCD\2\3") + struct.pack("<I272x", 314 + 66 * count)
    head += struct.pack("<II16xI", 30, 10**9 if ptp else 30_000, count)
    for number, label in enumerate(labels, 1):
        head += struct.pack("<2sH16s2x4h16s20x", b"CC", number, label, -4000, 4000, -1000, 1000, b"uV")
    steps = np.asarray(steps, "<i2")
    if ptp:
        rows = zip(stamps_ns, steps, strict=True)
        body = b"".join(struct.pack("<BQI", 1, stamp, 1) + row.tobytes() for stamp, row in rows)
    else:
        body = struct.pack("<BII", 1, start_ticks, len(steps)) + steps.tobytes()
    path.write_bytes(head + body)
    return path


def write_nev(path, spikes, codes):
    """Version 2.3, of electrode 1. `spikes` has (tick, unit) and `codes` has (tick, code), at 30 kHz."""
    head = b"NEURALEV\2\3" + struct.pack("<H4I", 1, 336 + 64, 104, 30_000, 30_000)
    head += struct.pack("<8H288xI", 2020, 1, 3, 1, 0, 0, 0, 0, 2)
    head += struct.pack("<8sHBBHHhhBBH8x", b"NEUEVWAV", 1, 1, 1, 250, 0, 0, 0, 1, 2, 48)
    head += struct.pack("<8sH16s6x", b"NEUEVLBL", 1, b"elec1")
    packets = [(tick, struct.pack("<IHB97x", tick, 1, unit)) for tick, unit in spikes]
    packets += [(tick, struct.pack("<IHBxH94x", tick, 0, 1, code)) for tick, code in codes]
    path.write_bytes(head + b"".join(packet for _, packet in sorted(packets)))
    return path


def write_egi(path, microvolts, events):
    """Simple binary in float32, at 100 Hz. `events` maps a code of four letters to its samples."""
    flags = np.zeros((len(microvolts), len(events)))
    for column, samples in enumerate(events.values()):
        flags[samples, column] = 1
    head = struct.pack(">i6hi", 4, 2020, 1, 1, 0, 0, 0, 0)
    head += struct.pack(">5hih", 100, microvolts.shape[1], 1, 0, 0, len(microvolts), len(events))
    path.write_bytes(head + "".join(events).encode() + np.hstack([microvolts, flags]).astype(">f4").tobytes())
    return path


def write_open_ephys(folder, steps, first_sample, pulses, recording=1):
    """The binary format, at 1 kHz and half a µV a step. The last channel is `ADC1`."""
    root = folder / f"Record Node 101/experiment1/recording{recording}"
    (signal := root / "continuous/board").mkdir(parents=True)
    (events := root / "events/board/TTL").mkdir(parents=True)
    steps.astype("<i2").tofile(signal / "continuous.dat")
    np.save(signal / "sample_numbers.npy", first_sample + np.arange(len(steps)))
    edges = first_sample + np.array([(at, at + 5) for at in pulses]).ravel()
    np.save(events / "sample_numbers.npy", edges)
    np.save(events / "timestamps.npy", edges / 1000)
    np.save(events / "states.npy", np.array([(line, -line) for line in pulses.values()]).ravel())
    names = [*(f"CH{number}" for number in range(1, steps.shape[1])), "ADC1"]
    channels = [{"channel_name": name, "bit_volts": 0.5, "units": "uV"} for name in names]
    stream = {"folder_name": "board/", "sample_rate": 1000, "num_channels": len(names), "channels": channels}
    ttl = {"folder_name": "board/TTL/", "channel_name": "TTL", "sample_rate": 1000}
    (root / "structure.oebin").write_text(json.dumps({"continuous": [stream], "events": [ttl]}))
    return folder


def write_spikeglx(folder, steps):
    """An NI stream at 1 kHz: two neural channels, an analogue one and a digital word."""
    steps.astype("<i2").tofile(folder / "run_g0_t0.nidq.bin")
    meta = (
        f"typeThis=nidq fileName=run_g0_t0.nidq.bin fileSizeBytes={2 * steps.size} nSavedChans=4 "
        "firstSample=500 niSampRate=1000 snsMnMaXaDw=2,0,1,1 niMNGain=2 niMAGain=1 "
        "niAiRangeMax=32768 niXDChans1=0:1 "
        "fileCreateTime=2020-01-01T00:00:00 fileTimeSecs=0.4 "
        "~snsChanMap=(2,0,1,1,1)(MN0C0;0:0)(MN1C0;1:1)(XA0;2:2)(XD0;3:3)"
    )
    (folder / "run_g0_t0.nidq.meta").write_text(meta.replace(" ", "\n"))
    return folder


def write_intan(path, steps, digital):
    """RHD 1.0 at 1 kHz, in blocks of 60 samples, with one digital input."""

    def text(value):
        return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")

    channels = [(f"A-{order:03}", order, 0) for order in range(steps.shape[1])] + [("DIN-00", 0, 4)]
    data = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 0, 1000, 0, *[1] * 6, 0, 0, 0) + 3 * text("")
    data += (
        struct.pack("<h", 1)
        + text("Port A")
        + text("A")
        + struct.pack("<3h", 1, len(channels), steps.shape[1])
    )
    for name, order, kind in channels:
        data += 2 * text(name) + struct.pack("<10h2f", order, order, kind, 1, *[0] * 8)
    for start in range(0, len(steps), 60):
        data += np.arange(start, start + 60, dtype="<i4").tobytes()
        data += (steps[start : start + 60].T + 32_768).astype("<u2").tobytes()
        data += digital[start : start + 60].astype("<u2").tobytes()
    path.write_bytes(data)
    return path


def write_plexon(path, spike_ticks, codes):
    """Version 106 at 40 kHz, with one unit and the strobed event channel. `codes` has (tick, code)."""
    last = max([*spike_ticks, *(tick for tick, _ in codes)])
    data = struct.pack(
        "<4si128x14id", b"PLEX", 106, 40_000, 1, 1, 0, 2, 0, 2020, 1, 1, 0, 0, 0, 0, 40_000, last
    )
    data += struct.pack("<4B3H46x", 1, 1, 12, 12, 3000, 5000, 1000).ljust(56 + 4 * 1812, b"\0")
    data += struct.pack("<32s32x5i", b"sig001", 1, 0, 1, 0, 1).ljust(1020, b"\0")
    data += struct.pack("<32si", b"Strobed", 257).ljust(296, b"\0")
    blocks = [(tick, struct.pack("<HHI4H4x", 1, 0, tick, 1, 1, 1, 2)) for tick in spike_ticks]
    blocks += [(tick, struct.pack("<HHI4H", 4, 0, tick, 257, code, 0, 0)) for tick, code in codes]
    path.write_bytes(data + b"".join(block for _, block in sorted(blocks)))
    return path


def write_tdt(folder, values, strobes):
    """A block with the float32 store `Wav1` at 1 kHz, and `strobes` of (seconds, value) in `Cue1`."""
    (block := folder / "Block-1").mkdir()
    start_s, record = 1.6e9, struct.Struct("<ii4sHHd8sif")
    index = [
        record.pack(0, 0, b"", 0, 0, 0, b"", 0, 0),
        record.pack(10, 0x8801, b"\1", 0, 0, start_s, b"", 0, 0),
    ]
    data = b""
    for start in range(0, len(values), 100):
        for channel, piece in enumerate(values[start : start + 100].T, 1):
            offset = struct.pack("<q", len(data))
            index.append(
                record.pack(110, 0x8101, b"Wav1", channel, 0, start_s + start / 1000, offset, 0, 1000)
            )
            data += piece.astype("<f4").tobytes()
    for at_s, value in strobes:
        index.append(record.pack(10, 0x101, b"Cue1", 0, 0, start_s + at_s, struct.pack("<d", value), 4, 0))
    index.append(record.pack(10, 0x8801, b"\2", 0, 0, start_s + len(values) / 1000, b"", 0, 0))
    notes = ""
    for name, kind, count in (("Wav1", 0x8101, values.shape[1]), ("Cue1", 0x101, 1)):
        fields = {"StoreName": name, "HeadName": name, "Enabled": 1, "CircType": 0, "NumChan": count}
        fields |= {"StrobeMode": 0, "TankEvType": kind, "NumPoints": 100, "DataFormat": 0, "SampleFreq": 1000}
        notes += "[STOREHDRITEM]" + "".join(
            f"NAME={key};TYPE=T;VALUE={value};\n" for key, value in fields.items()
        )
    for suffix, content in (("tsq", b"".join(index)), ("tev", data), ("Tbk", notes.encode()), ("Tdx", b"")):
        (block / f"{folder.name}_Block-1.{suffix}").write_bytes(content)
    return block
