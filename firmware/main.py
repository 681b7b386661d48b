"""MicroPython runs this file at every boot."""

import gc

# Collecting often keeps what lasts at the bottom of the heap, and the rest in one piece.
gc.threshold(gc.mem_free() // 8)

from bridge import app  # noqa: E402

app.main()
