"""The library's public calls: the analyses, their plots and the error probabilities."""
