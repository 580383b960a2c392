"""One folder for each earlier format. Each turns its state into that of the next format."""
