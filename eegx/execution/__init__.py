"""Where tasks run: in this thread, on this machine, or on a cluster."""
