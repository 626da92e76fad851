"""Pictures. Importing any of these modules imports Matplotlib."""
