"""Numbers and series as text, LaTeX and CSV."""
