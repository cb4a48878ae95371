"""The stored tables of the noisy-channel systems."""
