"""Results as tables, figures and pages; of this package it may import ``studies``."""
