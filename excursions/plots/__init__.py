"""Pictures of the statements. A result loads its own, and with it matplotlib, only when it is drawn.

The results import these modules, so their types are not named here.
"""
