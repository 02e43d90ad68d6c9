"""Stage 2: a dish's axis offset, from its ranges against the model."""
