"""Finding products among the files that have landed."""
