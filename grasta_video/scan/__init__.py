"""`scan`: the events in many recordings, in one table and on one page."""
