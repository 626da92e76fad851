"""What can be known from geometry alone: fold, and the choice of spread and bins."""
