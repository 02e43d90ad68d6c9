"""The one detector of outliers, steps, resets and changes of frequency. It never looks past a stated time.

detector      one pass over a constellation: the time scale, and then each clock's arcs against it
innovations   each step of one clock against its own rate and noise
arc           which of those are jumps, resets and outliers, at first sight and in hindsight
frequency     lasting changes of one clock's rate
findings      the table of what was found, and from when it was known
mending       the findings carried out on a past, for a forecast
hindsight     the last word on a day, as the events of the normalized series

A seam is where one solution of a product ends and the next begins, as at midnight.
"""
