"""MicroPython runs this file at every boot."""

from bridge import app

app.main()
