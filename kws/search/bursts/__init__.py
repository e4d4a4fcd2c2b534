"""Word bursts (Chiu and Rudnicky, 2013)."""
