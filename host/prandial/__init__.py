"""Find meals in continuous glucose monitor data."""
