"""A fleet and its template, generated or made from a file's rows."""
