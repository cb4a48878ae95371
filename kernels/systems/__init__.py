"""Each system's plug-in of a search loop."""
