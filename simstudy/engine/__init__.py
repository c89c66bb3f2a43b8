"""Computes the replicates that a plan lacks, and saves them.

reuse (what is saved) -> backlog (what is left) -> tasks -> a back end -> store
"""
