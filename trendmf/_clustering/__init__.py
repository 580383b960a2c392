"""Groups of curves of like shape."""
