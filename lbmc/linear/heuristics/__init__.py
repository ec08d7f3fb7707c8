"""Good decisions for a large first stage. The checked oracle values whatever is found here."""
