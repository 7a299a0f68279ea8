"""Time contenders in turns, so that a change in the machine's pace falls on all alike."""

import time
from itertools import cycle, islice

import numpy as np


def in_turns(benchmark, pushes, strides, rounds=20, steps=40):
    """Each contender's median step in µs. pytest-benchmark runs the rounds, and keeps the medians."""
    times = {name: [] for name in pushes}
    chunks = cycle(strides)

    def one_round():
        for name, push in pushes.items():
            own = []
            for chunk in islice(chunks, steps):
                start = time.perf_counter()
                push(chunk)
                own.append(time.perf_counter() - start)
            times[name] += own[steps // 4 :]  # the first steps refill the caches after the other contenders

    benchmark.pedantic(one_round, rounds=rounds)
    benchmark.extra_info.update({name: float(np.median(own)) * 1e6 for name, own in times.items()})
    return dict(benchmark.extra_info)
