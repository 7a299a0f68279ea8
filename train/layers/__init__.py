"""The step functions that decoders are built from."""
