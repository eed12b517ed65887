"""What a report needs to know of a problem and of a result.

`Problem` and `Result` call on `report` to print, draw and save themselves, so `report` cannot import them.
It reads these plainer types instead.
"""
