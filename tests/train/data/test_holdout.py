import numpy as np
import pytest

from cortedge import InputError
from cortedge.recordings.classes import Head
from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.data.holdout import hold_out


@pytest.mark.parametrize("classes", [("Go", "End"), ("End", "Go")])
def test_a_class_that_occurs_only_in_the_test_part_is_named(classes):
    labels = np.array(["Go"] * 90 + ["End"] * 10)
    target = (labels[:, None] == np.array(classes)).astype(np.float32)
    stretch = Stretch(np.zeros((100, 2), np.float32), target)
    data = Dataset((stretch,), 25.0, 1, classes, heads=(Head("class", classes, False),))
    with pytest.raises(InputError, match="the class 'End' never occurs in the training part"):
        hold_out(data, 0.2)
