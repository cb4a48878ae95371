"""The n-gram language model on the device."""
