"""The grey stage: an image of any attenuations, and the few levels that it suggests."""
