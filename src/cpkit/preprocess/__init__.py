"""Steps that are fitted once, applied to new samples and inverted. Modes are positions here."""
