"""The one detector of outliers, steps, resets and changes of frequency. It never looks past a stated time.

innovations   each step of one clock against its own rate and noise; outliers
frequency     lasting changes of one clock's rate
detector      one pass over a constellation, which gives its findings
findings      that table: what was found, and from when it was known
hindsight     its last word on a day, as the events of the normalized series
"""
