"""The harness, training, stored results and the command line."""
