"""What exact line sums imply: whether they agree, in which order they are, and their solutions."""
