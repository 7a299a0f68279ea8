"""From recordings to a `Dataset`: continuous targets, classes of trials, or states that hold over time."""
