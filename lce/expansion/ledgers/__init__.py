"""A ledger subtracts a cluster's subclusters, keeps what is left, and embeds it."""
