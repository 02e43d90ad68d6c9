"""Clock forecasts and backtests."""
