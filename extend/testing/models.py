"""The contract of a model: `build(channels, samples, outputs) -> torch.nn.Module`."""

from collections.abc import Callable
from typing import Any

from ...errors import require
from .contract import expect, succeeding

_BATCH = 4


def check_model(
    build: Callable[[int, int, int], Any], *, channels: int = 8, samples: int = 128, outputs: int = 3
) -> None:
    """Build the network at these sizes, and check its shapes, its gradients and that it can be traced."""
    require("train", "checking a model", "torch")
    import torch

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        with succeeding(f"build({channels}, {samples}, {outputs})"):
            network, other = build(channels, samples, outputs), build(channels, samples, outputs)
        expect(
            isinstance(network, torch.nn.Module),
            f"build returned a {type(network).__name__}, not a torch.nn.Module.",
        )
        windows = torch.randn(_BATCH, channels, samples)
        _forward(network.train(), windows, outputs)
        expect(
            not set(network.parameters()) & set(other.parameters()),
            "two calls of build share their weights, so one fit would leak into the next. Make new layers.",
        )
        _check_gradients(network, windows, outputs)
        _check_inference(network.eval(), windows, outputs)
        with succeeding("tracing the network with torch.export"):
            torch.export.export(network, (windows,))


def _forward(network: Any, windows: Any, outputs: int) -> Any:
    import torch

    with succeeding(f"the network, on (batch, channels, samples) = {tuple(windows.shape)},"):
        result = network(windows)
    expect(isinstance(result, torch.Tensor), f"the network returned a {type(result).__name__}, not a tensor.")
    expect(
        result.shape == (len(windows), outputs),
        f"the network returned the shape {tuple(result.shape)}, "
        f"not (batch, outputs) = {(len(windows), outputs)}.",
    )
    expect(result.isfinite().all(), "the network returned NaN or infinity for noise of unit variance.")
    return result


def _check_gradients(network: Any, windows: Any, outputs: int) -> None:
    result = _forward(network, windows, outputs)
    if result.requires_grad:
        with succeeding("the backward pass"):
            result.square().sum().backward()
    gradients = [weight.grad for weight in network.parameters() if weight.grad is not None]
    expect(
        any(gradient.any() for gradient in gradients),
        "no gradient reaches any weight, so training would change nothing. Look for detach or no_grad.",
    )
    expect(all(gradient.isfinite().all() for gradient in gradients), "a gradient is NaN or infinite.")


def _check_inference(network: Any, windows: Any, outputs: int) -> None:
    import torch

    with torch.no_grad():
        together = _forward(network, windows, outputs)
        expect(
            torch.allclose(together, _forward(network, windows, outputs), atol=1e-6),
            "in eval mode, the same windows gave different outputs. Keep no state, and draw no noise.",
        )
        alone = torch.cat([_forward(network, window[None], outputs) for window in windows])
        expect(
            torch.allclose(together, alone, rtol=1e-3, atol=1e-4),
            "in eval mode, a window's outputs depend on the rest of its batch. A device has one at a time.",
        )
