"""What the machine offers: its memory and how that is shared out, its threads, and arrays on a host or a GPU."""
