"""The files that users bring and the files that commands write."""
