"""Terminals: the calls and template that an episode begins from, before any disruption.

They come from one of four sources: `generated` draws them, `template_file` repeats a user's week,
`calls_file` plays a user's dated list, and `own_generator` gets many such lists from a user's
function. `terminal` defines what all four give. A "file" here may also be rows in memory.
"""
