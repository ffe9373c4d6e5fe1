"""Feature weights for k-means, k-medoids and trees (Witten and Tibshirani, 2010)."""
