"""Recordings as text. `reading` is the way in, and it serves worksheets and Parquet too."""
