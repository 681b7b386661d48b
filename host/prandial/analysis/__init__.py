"""What follows from a recording and its detections."""
