"""The ways to solve stage problems during training."""
