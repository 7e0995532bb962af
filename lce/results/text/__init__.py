"""Numbers and series are written here as text, LaTeX and CSV."""
