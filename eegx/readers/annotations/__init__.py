"""Read annotations that are stored apart from their recording."""
