"""Windows neither replaces nor removes a file that some program has open."""

import os
import time
from collections.abc import Callable

# In seconds. A virus scanner, an indexer or one of henkit's workers lets go within their sum.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6) if os.name == "nt" else ()


def once_released(change: Callable[[], object]) -> None:
    """Tries a change to a file again for a second, and then lets its PermissionError through."""
    for pause in _PAUSES:
        try:
            change()
        except PermissionError:
            time.sleep(pause)
        else:
            return
    change()
