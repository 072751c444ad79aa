"""The docs, the wheel and the promises to users; they may import any package."""
