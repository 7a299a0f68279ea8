"""Time-varying connectivity between unmixed sources (Xie, chapter 3)."""
