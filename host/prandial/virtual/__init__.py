"""The virtual bridge: the real firmware in a process of its own, on Bumble's radio, in virtual time.

`guest/` runs inside that process and stands in for the ESP32's own modules. See docs/virtual.md.
"""
