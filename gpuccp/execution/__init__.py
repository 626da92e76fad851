"""Running a plan: within the memory, on one machine or many, and so that it can be resumed."""
