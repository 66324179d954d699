"""Instance generator, simulated warehouse and forklifts, and order replay."""
