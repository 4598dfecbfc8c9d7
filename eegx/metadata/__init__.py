"""What a table says about the subjects or recordings of a study."""
