"""Pure decisions: limits, the state machine, charging and balancing.

Python 3.11 is slow to look up an enum's member, so those that every tick needs have private names.
"""
