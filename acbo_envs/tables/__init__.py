"""Reads any file as a table, with its numbers and dates; it may import only ``graph``."""
