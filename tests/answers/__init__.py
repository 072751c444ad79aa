"""Logs, and what an agent says of them; they may import the games."""
