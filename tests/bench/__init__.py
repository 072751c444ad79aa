"""Studies, the command and its reports; they may import any package."""
