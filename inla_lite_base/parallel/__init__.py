"""Threads, workers, and the memory and progress of long work."""
