"""Real-time streams from outside: NTRIP and plain TCP, and the recorder that keeps what they send."""
