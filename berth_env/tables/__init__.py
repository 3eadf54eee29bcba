"""Users' spreadsheets as checked rows, and the writing of tables."""
