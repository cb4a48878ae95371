"""The kinds of feature that a recipe can add to the stack search: one module each.

A module names its `AddedFeature` class `FEATURE`. docs/internals/adding-a-feature.md adds one.
"""
