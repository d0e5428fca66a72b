"""Reading the files that users bring. Nothing here knows a species."""
