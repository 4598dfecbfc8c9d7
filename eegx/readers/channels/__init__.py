"""What each channel of a file is: its name, type, unit and position."""
