"""Tables: their layout, and their formats."""
