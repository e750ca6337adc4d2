"""A run's folder: the policy file, the model's copy and fingerprint, and their versions."""
