"""A scan's readings, and all that prepares them."""
