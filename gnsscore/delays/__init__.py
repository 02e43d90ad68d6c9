"""Station, antenna and satellite signal delays."""
