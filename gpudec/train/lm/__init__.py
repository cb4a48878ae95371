"""Estimating language models."""
