"""The step functions that decoders are built from: `outputs, state = layer(samples, state)`.

A signal (batch, time, channels) passes through a `Chain` of them. Start with `step`, which states the
contract.

- Conditioning and features: `filters`, `window`, `fourier`, `atrous` with `polyphase`, and `mvar`.
- The classic features: `filter_bank` and `covariance`.
- Networks: `basic`, `convolution`, `rnn`, `recurrent` and `hmm`.
- `chains/` works on whole networks: it runs, rearranges, measures and stores them.
"""
