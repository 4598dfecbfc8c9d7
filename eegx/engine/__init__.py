"""From a request for features to a labeled Dataset."""
