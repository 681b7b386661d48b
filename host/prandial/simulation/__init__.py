"""Generated participants."""
