"""Measures of following drift on `wrist-force`, for the tests and the benchmark."""

import numpy as np

_STILL = 0.1  # of the force's range, from its median
_STILL_S = 0.5  # on either side of a sample of rest


def r_squared(rows, target):
    """The mean over the outputs."""
    return float(np.mean(1 - np.square(rows - target).mean(axis=0) / target.var(axis=0)))


def rest_errors(open_decoder, day, probes=4):
    """The root mean square error at rest: straight after five minutes of the task, and after five of rest.

    The recording has no long rest, so the pauses around its fifth minute are joined into one minute, which is
    looped. Each probe starts the loop elsewhere, and scores the same 15 s before and after. That is too short
    for a decoder to learn from before it is scored.
    """
    minute, reach = round(60 * day.rate_hz), round(_STILL_S * day.rate_hz)
    distances = np.abs(day.target - np.median(day.target, axis=0)) / np.ptp(day.target, axis=0)
    moving = (distances > _STILL).any(axis=1)
    pauses = np.flatnonzero(np.convolve(moving, np.ones(2 * reach + 1), "same") == 0)
    rest = np.sort(pauses[np.argsort(np.abs(pauses - 5 * minute), kind="stable")[:minute]])
    scored = np.arange(2 * reach, minute // 4)  # at first the decoder still remembers the task
    squares = []
    for probe in range(probes):
        decoder = open_decoder()
        decoder.push(day.signal[: 5 * minute])
        looped = np.resize(np.roll(rest, -probe * minute // probes), 5 * minute + minute // 4)
        errors = decoder.push(day.signal[looped]) - day.target[looped]
        squares.append([np.square(errors[start + scored]).mean() for start in (0, 5 * minute)])
    return np.sqrt(np.mean(squares, axis=0)).tolist()
