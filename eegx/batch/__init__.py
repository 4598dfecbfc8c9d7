"""Many files under one recipe, resumably."""
