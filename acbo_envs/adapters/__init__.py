"""What other libraries need in order to run our vector environments."""
