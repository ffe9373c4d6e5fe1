"""How each method of the registry is fitted, stored, restored and used to predict."""
