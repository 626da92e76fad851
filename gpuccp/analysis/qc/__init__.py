"""Quality control: what raw records hold, and the conditioning that they call for."""
