"""The one check that says `optimal`, and the reasons for every other ending."""
