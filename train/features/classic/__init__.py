"""The classic features of EEG and EMG classification, each over a trailing window.

`windows.py` conditions the signal, designs filters and averages over the window. `power.py` makes band
covariances, log variances and time-domain measures from that, `evoked.py` makes xDAWN's features, and
`flicker.py` those of steady-state responses. Each gives `Features`, on which `fitting/lda.py` classifies.
"""
