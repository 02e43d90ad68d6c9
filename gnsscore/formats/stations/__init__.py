"""What a ground station records, and the models of its antenna and its sky."""
