"""Least-squares adjustment: observation models, datums, iteration and the sparse solver."""
