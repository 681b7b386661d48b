"""The one reference implementation: the same files run on the bridge and on the laptop.

Rules for everything in this package:
- It runs on MicroPython and CPython, and imports nothing from the firmware or the host.
- Integers only, each within the ESP32's small integer (-2**30 to 2**30 - 1). No input or output.
- A detector's `step` allocates nothing.
"""
