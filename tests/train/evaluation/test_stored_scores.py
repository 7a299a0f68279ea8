"""Scores as JSON: their keys, and reading those of other releases."""

import numpy as np

from cortedge.recordings.classes import Head
from cortedge.train.data.records import to_json
from cortedge.train.evaluation.scores import RegressionScore, mean_scores, score, score_from_json

TRUE = np.eye(2)[[0, 1, 1, 0]]
DECODED = np.array([[0.9, 0.1], [0.2, 0.8], [0.6, 0.4], [0.7, 0.3]])
HEADS = (Head("class", ("left", "right")),)


def test_a_score_is_the_same_after_storing():
    for result in (score(DECODED, TRUE), score(DECODED, TRUE, HEADS)):
        assert score_from_json(to_json(result)) == result


def test_a_stored_score_may_lack_figures_or_have_more():
    assert score_from_json({"r": 0.5, "later_figure": 1}) == RegressionScore(r=0.5)


def test_a_mean_over_repeats_keeps_undefined_figures_and_drops_counts():
    assert "outputs" not in to_json(mean_scores([score(DECODED, TRUE)]))
    head = to_json(mean_scores([score(DECODED, TRUE, HEADS)]))["heads"]["class"]
    assert head["accuracy"] == 0.75 and head["within_one"] is None and "confusion" not in head
