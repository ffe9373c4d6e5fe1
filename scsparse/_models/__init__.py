"""The papers' mathematics: objectives and their updates. No tuned constant, and no search."""
