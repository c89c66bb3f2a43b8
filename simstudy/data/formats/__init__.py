"""The kinds of data file, and the rules that they share."""
