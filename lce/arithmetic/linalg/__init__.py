"""Small dense matrices of exact or rounded numbers, and their eigenspaces."""
