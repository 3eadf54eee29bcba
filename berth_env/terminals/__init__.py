"""Terminals: the calls and template that an episode begins from, before any disruption.

They come from one of three sources: `generated` draws them, `template_file` repeats a user's week,
and `calls_file` plays a user's dated list. `terminal` defines what all three give.
"""
