"""A constraint is a diagonal H0 with many lowest states, such as the ice rule or a blockade."""
