"""Model types, their files, result types and errors. The public ones are names in `rarely`."""
