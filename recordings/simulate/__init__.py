"""Simulated recordings with a known answer. Each simulator turns a seed into a labelled `Recording`.

`fingers` gives ECoG with glove traces, and `grasping` spike counts with task events. `dynamics` gives a
population driven by the Lorenz system, and `sources` channels whose coupling changes over time.

`user` is a person who answers a screen, and `electrodes` turns their effort into a live signal.
"""
