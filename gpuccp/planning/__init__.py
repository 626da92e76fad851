"""What can be known from geometry alone: fold, offset-vector tiles, and the choice of spread and bins."""
