"""The dashboard's views, made from the store whenever they are asked for. They never write.

`now`, `satellite` and `constellation` are the views, and `frame` is what they share. Ranges of years are
drawn from `digests`, which the runs keep up to date.
"""
