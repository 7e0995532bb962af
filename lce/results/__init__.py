"""What the functions return, and its text, JSON, CSV, LaTeX and SymPy forms."""
