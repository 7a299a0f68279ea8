"""Run with pytest, once the plug-in is installed."""

import numpy as np
from cortedge_example import jsonl, labrec, model, noise

from cortedge.extend.testing import check_format, check_model, check_output, check_source


def test_the_model():
    check_model(model.build)


def test_the_format(tmp_path):
    signal = np.random.default_rng(0).normal(size=(400, 4))
    labrec.write(tmp_path / "day1.labrec", signal, 200, [(0, "rest"), (200, "close")])
    check_format(labrec.read, tmp_path / "day1.labrec")


def test_the_source():
    check_source(noise.NoiseSource, "noise://4")


def test_the_output(tmp_path):
    check_output(jsonl.JsonLinesSender, f"jsonl://{tmp_path}/joints.jsonl")
