"""Stage 3: the satellites' delays on a second link."""
