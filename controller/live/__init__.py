"""Running the pure engine in real time: a clock, and a thread for each site."""
