"""Annotations that come apart from their recording."""
