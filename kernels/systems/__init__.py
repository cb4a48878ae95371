"""Each system's device code. Its folder's `PLUGINS` gives the search that each plug-in is for."""
