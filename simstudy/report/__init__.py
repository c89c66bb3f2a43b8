"""Tables, figures and the report, from a study's saved results."""
