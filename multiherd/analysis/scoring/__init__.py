"""Does a simulated market have the stylized facts of a real one? `scorecard` judges that."""
