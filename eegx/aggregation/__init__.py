"""From segments to one value for each recording, subject or group."""
