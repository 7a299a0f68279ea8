"""The service behind `cortedge run`."""
