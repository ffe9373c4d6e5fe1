"""Seeds, threads, progress, memory, compilation and argument checks."""
