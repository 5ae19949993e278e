VERSION = "1.0.0"
FORMAT = 1  # of model files, study files, results.json and optimisation journals
