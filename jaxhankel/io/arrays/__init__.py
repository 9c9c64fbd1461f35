"""Files of arrays: NumPy's and MATLAB's."""
