"""Tables as text or LaTeX, and curves as figures."""
