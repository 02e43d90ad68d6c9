"""How the flows run their steps: what is due, in which order, on which workers, and what came of it."""
