"""The translation service (Paul et al. 2008). It needs the extra `serve`."""
