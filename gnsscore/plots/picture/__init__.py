"""Figures as a picture fit for a paper, by matplotlib, which needs no display and no browser.

`layout` places the panels, `axes` gives each its scales, and `traces` draws what is in it. Import them only
to draw: matplotlib takes half a second.
"""
