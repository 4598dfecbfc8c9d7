"""Speed and memory beside the tools that people use today. Run with ``make bench``."""
