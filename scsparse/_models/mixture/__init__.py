"""Penalized Gaussian mixtures, fitted by one EM loop."""
