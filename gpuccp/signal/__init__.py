"""Signal processing on plain arrays. Nothing here knows of surveys or files."""
