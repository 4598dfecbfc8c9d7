"""Read recordings from text. `recordings` is the entry, for worksheets and Parquet too."""
