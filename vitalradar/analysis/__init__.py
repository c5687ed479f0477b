"""What is made of recordings: replay, inspection, evaluation, regression and exports."""
