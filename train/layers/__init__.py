"""The step functions that decoders are built from: `outputs, state = layer(samples, state)`.

A signal (batch, time, channels) passes through a `Chain` of them. Start with `step`, which states the
contract.

- Conditioning and features: `filters`, `window`, `fourier`, `atrous` with `polyphase`, and `mvar`.
- Networks: `basic`, `convolution`, `rnn`, `recurrent` and `hmm`.
- On whole chains: `apply` runs a data set through layers, `folding` and `streamline` save work, `cost`
  measures it, and `store` holds the table of layer names by which a run folder is written and read.
"""
