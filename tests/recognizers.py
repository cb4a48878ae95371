"""Stand-ins for a user's recogniser. The server imports them in a process of its own."""

import os
from array import array

from gpudec.errors import UserError


def by_loudness(samples, language):
    """Hears a greeting in any sound, and dies of a single sample."""
    if len(samples) == 2:
        os._exit(1)
    greeting = {"en": "good morning", "de": "guten Morgen"}[language]
    return greeting if max(array("h", samples)) > 1000 else ""


def unloadable(samples, language):
    """Whisper, where its model cannot be had."""
    raise UserError("no hub")
