"""For Python under Wine. Windows's time of day advances 64 times a second, and Wine's with every reading.

Dask reads it until two readings agree, which would never end.
"""

import time

_exact = time.time
time.time = lambda: _exact() * 64 // 1 / 64
