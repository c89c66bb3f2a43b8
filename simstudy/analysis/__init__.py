"""From saved replicates to the summary and its verdicts."""
