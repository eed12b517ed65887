"""Problems with functions of time, and their rewriting by collocation into ordinary ones.

Time is measured here as a *fraction* of the domain, from 0 to 1, so that a mesh stays put when an end moves.
"""
