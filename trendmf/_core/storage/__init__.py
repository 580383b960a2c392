"""What a pickle holds: arrays and builtins under stable names, and the number of their format."""

from trendmf._core.storage.state import FORMAT, Storable, stored

__all__ = ["FORMAT", "Storable", "stored"]
