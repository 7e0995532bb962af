"""Results are objects that write themselves as text, JSON, CSV and LaTeX."""
