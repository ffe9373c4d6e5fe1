"""The search of the mixtures."""
