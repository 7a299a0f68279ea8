"""`lfads`: a forward student of Li's offline autoencoder, with a read-out of its factors."""

from dataclasses import replace

import torch

from ....errors import InputError
from ....types import Floats
from ...data.dataset import Dataset
from ...data.task import any_task
from ...features.front_end import fit_front_end, without_first_rows
from ...fitting.result import Details, Fitted, OfflineModel
from ...layers.chains.apply import apply_layers
from ...layers.chains.cost import int8_bytes
from ...layers.rnn import set_rnn_window
from ...layers.step import Chain
from ..model import Model
from ..space import Range
from . import causal
from .components import CAUSAL, OFFLINE, RAW, trajectory_charts, variance_chart, variance_shares
from .offline import Offline, with_signals
from .settings import LfadsSettings


def _without_labels(data: Dataset) -> Dataset:
    """Blank the targets, which the conditioning of a raw signal would otherwise look at."""
    return data.with_stretches([replace(stretch, target=0 * stretch.target) for stretch in data.stretches])


def within_budget(data: Dataset, settings: LfadsSettings) -> LfadsSettings:
    """Return the settings with a student small enough for `max_kb`."""
    if settings.max_kb is None:
        return settings
    front = fit_front_end(_without_labels(data), settings)
    factors = min(settings.factors, front.data.width) * (2 if data.window else 1)
    units = settings.units
    with torch.random.fork_rng(devices=[]):
        while units:
            student = causal.new_student(front.data.width, factors, replace(settings, units=units))
            needed = int8_bytes(Chain([*front.layers, *student, *causal.new_read_out(factors, data)]))
            if needed <= settings.max_kb * 1000:
                return replace(settings, units=units)
            units = int(units * 0.9)
    fourier = " or spectrum_s, which sizes the Fourier matrix" if front.raw else ""
    raise InputError(
        f"even a student of one unit needs {needed / 1000:.1f} kB, over the budget of {settings.max_kb:g} "
        f"kB. Raise --max-kb, or lower factors{fourier}."
    )


def fit(data: Dataset, settings: LfadsSettings, seed: int) -> Fitted:
    settings = within_budget(data, settings)
    model = Offline(_without_labels(data), settings, seed)
    front = model.front

    def settled_factors(features: Dataset) -> Dataset:
        return causal.with_trial_means(without_first_rows(model.factors(features), front.unsettled_rows))

    labelled = replace(front.data, stretches=data.stretches)
    all_rows = with_signals(labelled, [stretch.signal for stretch in front.data.stretches])
    features, factors = without_first_rows(all_rows, front.unsettled_rows), settled_factors(all_rows)
    student = causal.fit_student(features, factors, settings, seed)
    versions = {
        RAW: features,
        OFFLINE: model.denoised(factors),
        CAUSAL: model.denoised(apply_layers(features, student)),
    }
    note = "On the training part, and before any label was used."
    shares = {name: variance_shares(version) for name, version in versions.items()}
    network = Chain([*front.layers, *causal.fit_decoder(student, features, settings, seed)])
    if data.window:
        set_rnn_window(network, None, features.longest_strides)

    def decode_offline(test: Dataset) -> Floats:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            read_out = causal.fit_read_out(factors, settings, seed)
        return settled_factors(model.features(test)).decoded(read_out)

    details = Details(
        front.bad_channels,
        history=model.history,
        emissions="poisson" if model.network.poisson else "gaussian",
        charts=[variance_chart(shares, note), *trajectory_charts(versions, note)],
    )
    memory = causal.memory_steps(data)
    warmup = max(data.longest_strides, front.warmup_steps) if data.window else front.warmup_steps + memory
    return Fitted(network, warmup, details=details, offline=OfflineModel(OFFLINE, CAUSAL, decode_offline))


_POPULATION_SPACE = {
    "ae_learning_rate": Range(1e-3, 3e-2, log=True),
    "ae_dropout": Range(0.0, 0.5),
    "coordinated_dropout": Range(0.05, 0.7),
    "kl_weight": Range(0.01, 3.0, log=True),
    "l2_weight": Range(1e-4, 1.0, log=True),
}
MODEL = Model(LfadsSettings, fit, any_task, baselines=("ridge",), population_space=_POPULATION_SPACE)
