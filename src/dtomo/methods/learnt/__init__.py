"""Runs in which a learnt prior's network gives the field, in the blur's place."""
