"""Recordings: file readers, public data sets and simulators."""
