"""The field's usual methods, to measure others by. Each finds a grey image and segments it."""
