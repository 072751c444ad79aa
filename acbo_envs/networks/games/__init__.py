"""The games that we ship: the paper's, the published problems, and random ones."""
