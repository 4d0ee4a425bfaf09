"""Stand-ins for the real world: simulated and recorded motes, and ways to score a policy."""
