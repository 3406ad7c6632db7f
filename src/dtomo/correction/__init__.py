"""Finds and mends a scanner's faults before the search, and names a slip that explains a misfit."""
