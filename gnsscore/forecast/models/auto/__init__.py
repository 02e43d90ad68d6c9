"""`auto`: each clock's own state-space model, fitted at every origin. Inside, units are ns and hours."""
