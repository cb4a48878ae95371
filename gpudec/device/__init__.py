"""Choosing a device and launching kernels on it."""
