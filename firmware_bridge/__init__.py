"""The arm: wire protocol, links and simulated arms."""
