"""The release's number. Raise it with any change that can alter a translation."""

VERSION = "0.2.0.dev0"
