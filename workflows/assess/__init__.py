"""The target achievement control test (Simon et al. 2011) on the drawn hand: reach a pose and stay in it.

`targets` finds the poses that a decoder can reach, `attempts` measures each try and each rest, `assessment`
takes the person through them, and `report` writes the result. It runs on the plain install.
"""
