"""Adapting a model to new pairs, without its corpus. docs/internals/adaptation.md says how."""
