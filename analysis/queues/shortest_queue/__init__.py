"""Routing by the shortest queue, which the paper sets its probabilistic scheduling against."""
