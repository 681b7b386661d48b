"""A read-only collector for the Bluetooth SIG CGM Service (0x181F)."""
