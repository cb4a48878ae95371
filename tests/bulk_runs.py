"""Inputs whose translations are known without running anything."""

import os
import time

DICTIONARY = {"le": "the", "chat": "cat", "café": "coffee"}
PATIENCE = 600  # seconds, which only a failing test spends


def french(count, first=0):
    return "".join(f"le chat {number}\n" for number in range(first, first + count))


def english(count, first=0):
    return "".join(f"the cat {number}\n" for number in range(first, first + count))


def files(folder="."):
    return sorted(os.listdir(folder))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
