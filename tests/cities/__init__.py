"""A city's files, its simulator and its plans; they may import any package."""
