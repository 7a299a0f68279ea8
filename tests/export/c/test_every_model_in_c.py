"""Every model gives the desk's numbers and verdicts in C, without a warning, on each kind of processor."""

import numpy as np
import pytest
from c_targets import MAY_MOVE, at_the_desk, run_c, write_c
from decoders import CASES

from cortedge.device.bundle import Bundle
from cortedge.train.models.table import MODELS


@pytest.fixture(scope="module", params=MODELS)
def compiled(request, made, tmp_path_factory):
    bundle, folder = Bundle.open(made(request.param).bundle), tmp_path_factory.mktemp("c")
    write_c(bundle, folder)
    strides = bundle.manifest.warmup_steps + 60  # so that every ring turns over
    signal = CASES[request.param].recording().signal[-strides * bundle.manifest.stride :]
    return folder, signal, *at_the_desk(bundle, signal)


@pytest.mark.parametrize("target", ["host", "cortex-m4f", "cortex-a53"])
def test_it_gives_the_numbers_of_the_desk(compiled, target):
    folder, signal, rows, verdicts = compiled
    replayed = run_c(target, folder, signal, rows.shape[1])
    assert replayed.passes_self_test
    assert (np.abs(replayed.rows - rows) / rows.std(axis=0)).max() < 1e-4
    assert np.array_equal(replayed.verdicts, verdicts) and MAY_MOVE in verdicts
