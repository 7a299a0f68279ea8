"""A fitted linear scikit-learn pipeline as a PyTorch module.

Its steps are not read. It is called on a base window and on one change at a time, which gives its weights if
it is linear, and then on real windows, which shows whether it is.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from scipy.special import softmax
from torch import Tensor, nn

from ...errors import InputError
from ...train.layers.chains.tracing import first_line
from ...types import Floats
from ..verify import FLOAT_TOLERANCE, foreign_spread, largest_error

MAX_INPUTS = 50_000
_PROBES_A_CALL = 200


class _Affine(nn.Module):
    def __init__(self, base: Floats, weight: Floats, bias: Floats) -> None:
        super().__init__()
        self.base, self.weight, self.bias = (torch.tensor(each).float() for each in (base, weight, bias))

    def forward(self, window: Tensor) -> Tensor:
        return (window.reshape(1, -1) - self.base) @ self.weight + self.bias


def _scores(pipeline: Any, shape: tuple[int, ...]) -> Callable[[Floats], Floats]:
    """The function from flat windows to a regression's outputs, or to a score for each class."""
    is_classifier = hasattr(pipeline, "classes_")

    def scores(flat: Floats) -> Floats:
        try:
            method = pipeline.decision_function if is_classifier else pipeline.predict
            values = np.asarray(method(flat.reshape(-1, *shape).copy()), np.float64).reshape(len(flat), -1)
        except Exception as error:  # the user's steps may raise anything
            raise InputError(
                f"the pipeline fails on windows of shape {shape} ({first_line(error)}). It must be fitted "
                "and linear. Check the channels, and the settings samples and input_axes."
            ) from error
        # With two classes there is one score, and the softmax of its halves is its logistic function.
        return np.hstack([-values, values]) / 2 if is_classifier and values.shape[1] == 1 else values

    return scores


def _as_label(value: object) -> str:
    """A class as a recording names it, where the code 1.0 is '1'."""
    return str(value).removesuffix(".0")


def linear_module(
    pipeline: Any, examples: Sequence[Floats], names: Sequence[str], with_softmax: bool
) -> nn.Module:
    """`examples` are real windows, each with a batch of one."""
    classes, names = list(map(_as_label, getattr(pipeline, "classes_", ()))), list(map(_as_label, names))
    if sorted(classes) == sorted(names) and classes != names:
        raise InputError(
            f"the pipeline's classes come in the order {', '.join(classes):.200}. Name the outputs so."
        )
    flat, shape = np.array(examples, np.float64).reshape(len(examples), -1), examples[0].shape[1:]
    if (count := flat.shape[1]) > MAX_INPUTS:
        raise InputError(
            f"a window has {count:,} values, past the limit of {MAX_INPUTS:,}. Use a shorter one."
        )
    scores, base = _scores(pipeline, shape), flat.mean(axis=0).astype(np.float32).astype(np.float64)
    change, bias, slopes = float(flat.std()) or 1.0, scores(base[None]), []
    for first in range(0, count, _PROBES_A_CALL):
        probes = base + change * np.eye(min(_PROBES_A_CALL, count - first), count, first)
        slopes.append((scores(probes) - bias) / change)
    weight, expected = np.concatenate(slopes), scores(flat)
    if (
        not largest_error((flat - base) @ weight + bias, expected, foreign_spread(expected))
        <= FLOAT_TOLERANCE
    ):
        raise InputError(
            "the pipeline is not linear in its input, as with CSP's log power or a kernel. Train a built-in "
            "model of that kind, such as variance-lda or tangent-lda, or write it as a torch.nn.Module."
        )
    if len(classes) == expected.shape[1]:
        chosen = [_as_label(label) for label in pipeline.predict(flat.reshape(-1, *shape).copy())]
        if chosen != [classes[column] for column in expected.argmax(axis=1)]:
            raise InputError(
                "the pipeline does not choose the class with the highest score, as a bundle does. Give a "
                "classifier with one score for each class, such as LinearSVC or LogisticRegression."
            )
    if with_softmax and hasattr(pipeline, "predict_proba"):
        probabilities = pipeline.predict_proba(flat.reshape(-1, *shape))
        if not np.allclose(softmax(expected, axis=1), probabilities, atol=FLOAT_TOLERANCE):
            raise InputError(
                "this pipeline's probabilities are not a softmax of its scores. Leave softmax out."
            )
    return _Affine(base, weight, bias)
