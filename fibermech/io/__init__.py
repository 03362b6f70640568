"""Network readers and writers, study files, the model file, results and pictures."""
