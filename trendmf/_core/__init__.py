"""What the three methods have in common. Nothing here imports from them."""
