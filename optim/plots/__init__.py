"""Pictures of plain numbers. Nothing here knows a result, and Matplotlib loads only when something is drawn."""
