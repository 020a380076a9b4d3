"""Prediction: the predictor, and the libraries made with it."""
