"""Python runs this at its start, if `EmulatorSettings.environment` has put it on the path."""

import sys


class StartBeforeWarp:
    """Waits for the import of Warp, so that a process with no kernels need not import torch."""

    def find_spec(self, name, path, target=None):
        if name == "warp" and self in sys.meta_path:
            sys.meta_path.remove(self)
            from tests.emulator.machine import Emulator
            from tests.emulator.settings import EmulatorSettings

            Emulator(EmulatorSettings.inherited()).plug_in()


sys.meta_path.insert(0, StartBeforeWarp())
