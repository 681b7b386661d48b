"""Pairing and syncing a bridge with bleak."""
