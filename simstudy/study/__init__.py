"""What a study is: its config, populations, methods, settings, measures and plan."""
