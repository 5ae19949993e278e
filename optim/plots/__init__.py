"""Pictures of plain numbers. Results call these from `plot()`, so nothing here knows a result."""
