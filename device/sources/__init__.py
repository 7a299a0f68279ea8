"""Live sources of samples."""
