"""Every direction of a multi-parallel corpus (Paul et al. 2008)."""
