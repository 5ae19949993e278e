"""What users hand over: values, options, text files, and tables as people save them."""
