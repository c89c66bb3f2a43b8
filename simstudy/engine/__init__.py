"""Computes the replicates that a plan lacks, and saves them.

reuse (what is saved) -> schedule (what is left) -> tasks -> a back end -> replicates -> store
"""
