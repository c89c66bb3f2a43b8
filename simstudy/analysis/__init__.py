"""From a store or a user's file to tables of replicates, and from those to a study's results."""
