"""The search of the feature-weight methods."""
