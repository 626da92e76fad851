"""Where the data were recorded: layouts, surveys and bin grids."""
