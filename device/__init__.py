"""What runs on the board: bundles, back ends and the streaming decoder."""
