"""One self-contained HTML page about an archive or a folder of them."""
