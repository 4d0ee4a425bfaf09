"""What tests of several kinds need: real tools, real processes, and small sites."""
