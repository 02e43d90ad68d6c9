"""The result of each verb as a `Sheet` of figures: what `--plot` and `gnsscore.plot` draw."""
