"""The quay and the yard: what fits where and when, and what it costs."""
