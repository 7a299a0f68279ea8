"""From recordings to a `Dataset`: stretches of unbroken signal, with one row of targets a stride.

`task` decides from the `settings` what is to be decoded. It has `continuous` or `classes` cut the recordings
into stretches; `grasping` and `pooling` do so for the tasks of two papers. `dataset` holds the result and
splits it, `timeline` decides where a stream is cut, `holdout` sets the test part aside, and `targets` cleans
the training targets. `charts` holds the plain data that a model leaves for its report.
"""
