from .contrasting import contrast as contrast
